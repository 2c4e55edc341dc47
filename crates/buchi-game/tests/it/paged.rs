//! The solver of paged games, against Zielonka's algorithm on the same game written out.

use std::sync::Arc;

use buchi_game::paged::{Choice, PAGE, PagedGraph, Piece, Ranked, Rules, Run, Won, bits};
use fastrand::Rng;
use work_budget::Budget;

use crate::arena::Table;

const CELLS: u64 = 5 * PAGE;
const LABELS: u32 = 5;

/// A graph whose cells begin at the page `first`.
fn random_graph(rng: &mut Rng, first: u64) -> PagedGraph {
    let run = |rng: &mut Rng| match rng.u8(..8) {
        0 => (rng.i64(-140..140), rng.u32(1..=64)),
        _ => (rng.i64(-4..4), rng.u32(1..3)),
    };
    let shape = |_| (0..rng.u8(1..3)).map(|_| run(rng)).collect();
    let shapes: Vec<Arc<[Run]>> = (0..12).map(shape).collect();
    let mut graph = PagedGraph::new(first * PAGE + CELLS);
    graph.update_shapes(&shapes);
    for page in 0..CELLS / PAGE {
        let explored = rng.u64(..) | rng.u64(..) | rng.u64(..) | rng.u64(..) | rng.u64(..);
        for half in [explored & 0xffff_ffff, explored & !0xffff_ffff] {
            let piece = |_| {
                let shape = rng.usize(..shapes.len());
                let stays = |bit: &u64| {
                    let start = |run: &Run| (page * PAGE + bit) as i64 + run.0;
                    let room = |run: &Run| 0..=CELLS as i64 - i64::from(run.1);
                    shapes[shape]
                        .iter()
                        .all(|run| room(run).contains(&start(run)))
                };
                let cells = bits(half & (rng.u64(..) | rng.u64(..))).filter(stays);
                Piece {
                    cells: cells.map(|bit| 1 << bit).sum(),
                    label: rng.u32(..LABELS),
                    shape: shape as u32,
                }
            };
            graph.add(first + page, half, (0..6).map(piece).collect());
            graph.link(&[first + page], &[true; LABELS as usize]);
        }
    }
    graph
}

fn random_rules(rng: &mut Rng) -> Rules {
    let (modes, mut rules) = (
        rng.u32(1..4),
        Rules::new((0..LABELS).collect(), LABELS as usize),
    );
    for _ in 0..modes {
        rules.push(|_| {
            let choice = |_| Choice {
                next: rng.u32(..modes),
                accepting: rng.u8(..6) == 0,
                finishes: rng.u8(..60) == 0,
            };
            (0..2)
                .map(choice)
                .collect::<Vec<_>>()
                .split_off(rng.usize(..3))
        });
    }
    rules
}

fn written_out(
    graph: &PagedGraph,
    first: u64,
    modes: usize,
    moves: impl Fn(usize, usize) -> Vec<(Piece, Choice)>,
) -> Table {
    let mut table = vec![Vec::new(); modes * CELLS as usize];
    for (mode, page) in (0..modes).flat_map(|mode| (0..CELLS / PAGE).map(move |page| (mode, page)))
    {
        for (piece, choice) in moves(mode, graph.slot(first + page)) {
            for cell in bits(piece.cells).map(|bit| page * PAGE + bit) {
                let base = i64::from(choice.next) * CELLS as i64 + cell as i64;
                let range = |run: &Run| (base + run.0) as u32..(base + run.0) as u32 + run.1;
                let runs = graph.shape(piece.shape).iter().filter(|_| !choice.finishes);
                table[mode * CELLS as usize + cell as usize]
                    .push((choice.accepting, runs.map(range).collect()));
            }
        }
    }
    Table(table)
}

#[test]
fn all_offered_moves_win_where_zielonka_does_and_in_the_fewest_rounds() {
    let (rng, budget, mut mixed) = (&mut Rng::with_seed(1), Budget::unlimited(), 0);
    for round in 0..60 {
        let first = if round % 2 == 0 { 0 } else { 1 << 40 };
        let (graph, rules) = (random_graph(rng, first), random_rules(rng));
        let all = written_out(&graph, first, rules.modes(), |mode, slot| {
            let choices = |&piece: &Piece| {
                let choices = rules.choices(mode, piece.label).iter();
                choices.map(move |&choice| (piece, choice))
            };
            graph.pieces(slot).iter().flat_map(choices).collect()
        });
        let mut won = Won::safe(&graph, &rules, &budget).unwrap();
        won.make_live(&budget).unwrap();
        let ranked = Ranked::new(&won);
        let mut chosen = written_out(&graph, first, rules.modes(), |mode, slot| {
            let good = |(piece, choice): (Piece, Choice)| {
                let cells = ranked.good(mode, slot, piece.cells, piece.shape, choice);
                (Piece { cells, ..piece }, choice)
            };
            ranked.moves(mode, slot).map(good).collect()
        });
        for moves in chosen.0.iter_mut().filter(|moves| !moves.is_empty()) {
            *moves = vec![moves.swap_remove(rng.usize(..moves.len()))];
        }

        let expected = all.won();
        let rounds = |vertex: u64| {
            let rank = ranked.rank((vertex / CELLS) as usize, first * PAGE + vertex % CELLS);
            rank.map_or(u32::MAX, |rank| rank + 1)
        };
        let rounds: Vec<_> = (0..expected.len() as u64).map(rounds).collect();
        assert_eq!(rounds, all.rounds(&expected));
        assert_eq!(chosen.won(), expected);
        assert_eq!(chosen.rounds(&expected), rounds);
        mixed += usize::from(expected.contains(&true) && expected.contains(&false));
    }
    assert!(mixed > 20, "{mixed}");
}
