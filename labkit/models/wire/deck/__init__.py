"""NEC-2 decks, with the additions of 4nec2."""

from labkit.models.wire.deck.cards import DeckError
from labkit.models.wire.deck.reader import NEC_HZ, Deck, read_deck

__all__ = ["NEC_HZ", "Deck", "DeckError", "read_deck"]
