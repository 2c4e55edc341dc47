//! Read azen model files, with errors that point at their cause.
