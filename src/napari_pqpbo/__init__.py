"""Click once in each object of a 2D or 3D image, and get every outline at once."""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported when it is first used. So the
# command can answer Ctrl+C before the slow imports begin.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
