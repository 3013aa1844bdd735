"""Forward models and their files: pyrolysis kinetics, a charring ablator, test functions."""

import lazy_loader

# The stub beside this file lists the names. A worker then imports only the model that it runs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
