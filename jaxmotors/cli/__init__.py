"""The command line: flags in, one study, and its result out."""

from jaxmotors.cli.process import main

__all__ = ["main"]
