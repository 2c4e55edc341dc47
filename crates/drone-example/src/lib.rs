//! The surveillance drone of the AP-observation paper, built through the azen API.
