"""Readers: from Galileo, Storm's JSON and Open-PSA to a validated tree."""

from bridge.formats.expression_parser import parse_number
from bridge.formats.loading import load, parse, with_parameters

__all__ = ["load", "parse", "parse_number", "with_parameters"]
