use std::ops::RangeInclusive;

use buchi_game::Player::{Even, Odd};
use buchi_game::{Game, GameBuilder, Player, Solution, Solver};
use fastrand::Rng;

use crate::closure;

/// One vertex in ten is a dead end.
pub(crate) fn random_game(rng: &mut Rng, size: u32, priorities: RangeInclusive<u32>) -> Game {
    let mut builder = GameBuilder::new();
    for _ in 0..size {
        let owner = if rng.bool() { Even } else { Odd };
        let vertex = builder.add_vertex(owner, rng.u32(priorities.clone()));
        let degree = if rng.u8(..10) == 0 { 0 } else { rng.u8(1..=3) };
        for _ in 0..degree {
            builder.add_edge(vertex, rng.u32(..size));
        }
    }
    builder.build()
}

/// The vertices from which a player who always plays `moves` wins every play.
fn won_with(game: &Game, player: Player, moves: &[Option<u32>]) -> Vec<bool> {
    let count = game.vertex_count();
    let priority = |vertex: usize| game.priority(vertex as u32);
    let owns = |vertex: usize| game.owner(vertex as u32) == player;
    let has_edge = |from: usize, to: usize| {
        game.successors(from as u32).contains(&(to as u32))
            && (!owns(from) || moves[from] == Some(to as u32))
    };
    let fatal: Vec<bool> = (0..count)
        .map(|vertex| {
            let below = closure(count, |from, to| {
                has_edge(from, to) && priority(to) <= priority(vertex)
            });
            let stuck = owns(vertex) && !(0..count).any(|to| has_edge(vertex, to));
            stuck || (priority(vertex) % 2 != player as u32 && below[vertex][vertex])
        })
        .collect();
    let reaches = closure(count, has_edge);
    (0..count)
        .map(|from| !(0..count).any(|to| fatal[to] && (to == from || reaches[from][to])))
        .collect()
}

/// Tries every positional strategy of Even.
fn brute_force(game: &Game) -> Vec<Player> {
    let mut winners = vec![Odd; game.vertex_count()];
    let options = |vertex| {
        if game.owner(vertex) == Even {
            game.successors(vertex).len().max(1)
        } else {
            1
        }
    };
    for mut code in 0..game.vertices().map(options).product() {
        let mut pick = |vertex| {
            let index = code % options(vertex);
            code /= options(vertex);
            game.successors(vertex).get(index).copied()
        };
        let moves: Vec<_> = game.vertices().map(&mut pick).collect();
        for (winner, won) in winners.iter_mut().zip(won_with(game, Even, &moves)) {
            *winner = if won { Even } else { *winner };
        }
    }
    winners
}

fn checked_winners(game: &Game, solver: Solver) -> Vec<Player> {
    let solution = game.solve_with(solver, &|| false).unwrap();
    assert_eq!(solution.check(game), Ok(()), "{solver:?} on {game:?}");
    for vertex in game.vertices() {
        assert_eq!(
            solution.strategy(vertex).is_some(),
            game.owner(vertex) == solution.winner(vertex)
        );
    }
    game.vertices()
        .map(|vertex| solution.winner(vertex))
        .collect()
}

#[test]
fn solvers_agree_with_brute_force() {
    let rng = &mut Rng::with_seed(1);
    for round in 0..3000 {
        let priorities = [0..=7, 1..=2, 0..=1, 3..=3, u32::MAX - 3..=u32::MAX][round % 5].clone();
        let is_buchi = priorities.end() - priorities.start() < 2;
        let game = random_game(rng, round as u32 % 8, priorities);
        let expected = brute_force(&game);
        assert_eq!(checked_winners(&game, Solver::Zielonka), expected);
        assert_eq!(checked_winners(&game, Solver::Automatic), expected);
        if is_buchi {
            assert_eq!(checked_winners(&game, Solver::Buchi), expected);
        }
    }
}

#[test]
fn solvers_agree_on_larger_games() {
    let rng = &mut Rng::with_seed(2);
    for size in 1..400 {
        let game = random_game(rng, size, size % 2..=size % 2 + 1);
        assert_eq!(
            checked_winners(&game, Solver::Buchi),
            checked_winners(&game, Solver::Zielonka)
        );
        checked_winners(&random_game(rng, size, 0..=size), Solver::Zielonka);
    }
}

#[test]
fn the_check_accepts_exactly_the_winning_strategies() {
    let rng = &mut Rng::with_seed(3);
    let mut verdicts = [0; 2];
    for _ in 0..3000 {
        let game = random_game(rng, 6, 0..=5);
        let solution = game.solve();
        let mut winners: Vec<_> = game.vertices().map(|v| solution.winner(v)).collect();
        let mut moves: Vec<_> = game.vertices().map(|v| solution.strategy(v)).collect();
        let changed = rng.usize(..6);
        match rng.u8(..4) {
            0 => winners[changed] = winners[changed].opponent(),
            1 => moves[changed] = rng.choice([None, Some(2), Some(9)]).unwrap(),
            _ => moves[changed] = rng.choice(game.successors(changed as u32)).copied(),
        }
        let right = [Even, Odd].into_iter().all(|player| {
            let won = won_with(&game, player, &moves);
            (0..6).all(|vertex| winners[vertex] != player || won[vertex])
        });
        let claim: Solution = winners.into_iter().zip(moves).collect();
        assert_eq!(claim.check(&game).is_ok(), right, "{claim:?} of {game:?}");
        verdicts[usize::from(right)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 500), "{verdicts:?}");
}

#[test]
fn a_long_ring_and_deep_recursion_need_no_stack() {
    let (mut ring, mut ladder) = (GameBuilder::new(), GameBuilder::new());
    for vertex in 0..300_000 {
        ring.add_vertex(Odd, 1 + u32::from(vertex == 0));
        ring.add_edge(vertex, (vertex + 1) % 300_000);
    }
    // Each vertex only loops, so each priority is a level of its own.
    for vertex in 0..3000 {
        ladder.add_vertex(Even, vertex);
        ladder.add_edge(vertex, vertex);
    }
    let small_stack = std::thread::Builder::new().stack_size(64 << 10);
    let work = || {
        let ring = ring.build();
        for solver in [Solver::Buchi, Solver::Zielonka] {
            assert!(
                checked_winners(&ring, solver)
                    .iter()
                    .all(|&winner| winner == Even)
            );
        }
        assert_eq!(
            checked_winners(&ladder.build(), Solver::Zielonka),
            [Even, Odd].repeat(1500)
        );
    };
    small_stack.spawn(work).unwrap().join().unwrap();
}

#[test]
fn solvers_stop_when_asked_and_refuse_other_games() {
    let rng = &mut Rng::with_seed(4);
    let game = random_game(rng, 100, 1..=2);
    for solver in [Solver::Buchi, Solver::Zielonka] {
        assert!(game.solve_with(solver, &|| true).unwrap_err().is_stopped());
    }
    let refused = random_game(rng, 100, 0..=2).solve_with(Solver::Buchi, &|| false);
    assert!(!refused.unwrap_err().is_stopped());
}
