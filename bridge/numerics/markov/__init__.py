"""Solvers for continuous-time Markov chains (CTMC) and Markov automata."""
