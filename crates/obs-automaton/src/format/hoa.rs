//! The Hanoi Omega-Automata format, version 1.

use std::io::{self, Write};

use super::cover::{Covers, Cube};
use super::label::{edge_marks, marks};
use crate::bdd::Bdd;
use crate::{Automaton, Changes};

pub(super) fn write(automaton: &Automaton, out: &mut impl Write) -> io::Result<()> {
    let covers = Covers::new(automaton);
    let limits_changes = must_limit_changes(automaton);
    write_header(automaton, out)?;
    let reference = |node: Bdd| match node {
        Bdd::FALSE => "f".to_owned(),
        Bdd::TRUE => "t".to_owned(),
        _ => format!("@d{}", covers.number(node)),
    };
    for &(id, node) in &covers.decisions {
        let (variable, high, low) = (node.variable, reference(node.high), reference(node.low));
        writeln!(
            out,
            "Alias: {} {variable}&{high} | !{variable}&{low}",
            reference(id)
        )?;
    }
    if limits_changes {
        write_change_limit(automaton.propositions().len(), out)?;
    }
    writeln!(out, "--BODY--")?;
    for state in automaton.states() {
        writeln!(
            out,
            "State: {state}{}",
            marks(automaton.state_marks(state).unwrap_or(0))
        )?;
        for edge in automaton.edges(state) {
            out.write_all(if limits_changes { b"[(" } else { b"[" })?;
            match covers.of(edge.letters) {
                Some(cubes) => write_sum(cubes, out)?,
                None => out.write_all(reference(edge.letters).as_bytes())?,
            }
            out.write_all(if limits_changes {
                b") & @one0] "
            } else {
                b"] "
            })?;
            write_number(edge.target().index(), out)?;
            out.write_all(marks(edge_marks(automaton, edge)).as_bytes())?;
            out.write_all(b"\n")?;
        }
    }
    writeln!(out, "--END--")
}

fn write_header(automaton: &Automaton, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "HOA: v1\nname: \"{}\"", escaped(automaton.formula()))?;
    writeln!(
        out,
        "States: {}\nStart: {}",
        automaton.state_count(),
        automaton.initial()
    )?;
    write!(out, "AP: {}", 2 * automaton.propositions().len())?;
    for name in automaton.propositions().iter().map(|name| escaped(name)) {
        write!(out, " \"{name}.start\" \"{name}.end\"")?;
    }
    let sets = automaton.accepting_sets();
    let condition: Vec<_> = (0..sets).map(|set| format!("Inf({set})")).collect();
    match sets {
        0 => writeln!(out, "\nacc-name: all\nAcceptance: 0 t")?,
        1 => writeln!(out, "\nacc-name: Buchi\nAcceptance: 1 Inf(0)")?,
        _ => writeln!(
            out,
            "\nacc-name: generalized-Buchi {sets}\nAcceptance: {sets} {}",
            condition.join("&")
        )?,
    }
    let marked = if automaton.state_marks(automaton.initial()).is_some() {
        "state"
    } else {
        "trans"
    };
    writeln!(out, "properties: trans-labels explicit-labels {marked}-acc")
}

/// Whether some guard alone would let more propositions change than the automaton does.
fn must_limit_changes(automaton: &Automaton) -> bool {
    automaton.changes() == Changes::One
        && automaton.with_guards(|bdds| {
            let allowed = bdds.at_most_one_change(automaton.propositions().len());
            let mut edges = automaton.states().flat_map(|state| automaton.edges(state));
            edges.any(|edge| !bdds.is_subset(edge.letters, allowed))
        })
}

/// From proposition `p` on, `@none<p>` says that none changes and `@one<p>` that at most one does.
fn write_change_limit(propositions: usize, out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "Alias: @none{propositions} t\nAlias: @one{propositions} t"
    )?;
    for p in (0..propositions).rev() {
        let (start, end, next) = (2 * p, 2 * p + 1, p + 1);
        let kept = format!("({start}&{end} | !{start}&!{end})");
        writeln!(out, "Alias: @none{p} {kept} & @none{next}")?;
        writeln!(out, "Alias: @one{p} {kept} & @one{next} | @none{next}")?;
    }
    Ok(())
}

fn write_sum(cubes: &[Cube], out: &mut impl Write) -> io::Result<()> {
    for (place, cube) in cubes.iter().enumerate() {
        if place > 0 {
            out.write_all(b" | ")?;
        }
        let mut is_first = true;
        for (p, values) in cube.constraints() {
            for (variable, value) in (2 * p..).zip(values) {
                let Some(value) = value else { continue };
                if !std::mem::take(&mut is_first) {
                    out.write_all(b"&")?;
                }
                if !value {
                    out.write_all(b"!")?;
                }
                write_number(variable, out)?;
            }
        }
        if is_first {
            out.write_all(b"t")?;
        }
    }
    Ok(())
}

/// Small numbers are most of a file, and `write!` takes several times as long over them.
fn write_number(number: usize, out: &mut impl Write) -> io::Result<()> {
    if number >= 10 {
        write_number(number / 10, out)?;
    }
    out.write_all(&[b'0' + (number % 10) as u8])
}

fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"")
}
