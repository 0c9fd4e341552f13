"""Scripts that build, check and measure the project. None is part of the package."""
