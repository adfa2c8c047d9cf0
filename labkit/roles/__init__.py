"""What a procedure may ask of a bench, and the interfaces that plug-ins implement."""
