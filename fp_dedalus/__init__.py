"""The Fokker–Planck equation of noisy, globally coupled phase oscillators, solved with Dedalus.

The public names are those in `__init__.pyi`. Each is imported on first use, so importing the package starts nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
