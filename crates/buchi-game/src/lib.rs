//! Parity games, Büchi games and generalized Büchi emptiness on plain graphs.
