//! Prove, refute and enforce LTL formulas on disturbed ODE systems.
