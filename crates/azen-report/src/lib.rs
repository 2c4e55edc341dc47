//! Self-contained HTML reports of azen results.
