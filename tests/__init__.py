"""The tests, as a package so that they and the tools can import the oracle."""
