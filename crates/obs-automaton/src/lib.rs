//! Translate Next-free LTL to AP-observation automata.
