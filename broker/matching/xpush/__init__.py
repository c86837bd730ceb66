"""The shared automaton, its lazy tables, its value indexes and the checks behind them."""
