"""Stored results of DFTCalc and of ftbridge, which `regress` compares with."""
