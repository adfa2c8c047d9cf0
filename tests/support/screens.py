from labkit.data.arrays import LIGHT_SPEED_M_S
from labkit.models.catalog import build_model


def screen(distance, profile, **keys):
    """A screen at the frequency where a metre is a wavelength."""
    table = {"kind": "screen", "frequency": LIGHT_SPEED_M_S}
    return build_model(table | {"distance": distance, "profile": profile} | keys)


def figures(model):
    return {name: figure.value for name, figure in model.solve().figures.items()}


def level_db(model, theta_deg):
    """In the xz plane, over the bare source's peak."""
    cut = model.solve().data["pattern"]
    return cut.level_db[[round(10 * (angle + 180)) % 3600 for angle in theta_deg]]
