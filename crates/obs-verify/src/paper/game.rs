//! The Büchi game in which Opponent moves in the model and Player in the automaton.

use std::fmt;
use std::time::Duration;

use buchi_game::{Game, GameBuilder, PgFile, Player, Solution, Solver};
use hashbrown::HashMap;
use ltl_syntax::Formula;
use obs_automaton::{Automaton, Changes, Construction, StateId};
use symbolic_model::labelled::TransitionSystem;

use super::words::{Continuity, Words};
use super::{Failure, Numbering, Path, check_growth, translate};
use crate::budget::{Budget, Stop};

/// Roughly the bytes that the game and its solver take for a vertex, and for an edge.
const VERTEX_BYTES: usize = 64;
const EDGE_BYTES: usize = 24;

/// The paper's game for one model and one formula, with its solution.
pub struct SolvedGame<S> {
    pub(super) words: Words<S>,
    automaton: Automaton,
    vertices: Vec<Vertex>,
    game: Game,
    solution: Solution,
    /// The times of the translation, the construction and the solving.
    times: [Duration; 3],
}

/// The two places where the game departs from the paper's.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub(super) changes: Changes,
    pub(super) continuity: Continuity,
}

impl Rules {
    pub(super) const MENDED: Self = Self {
        changes: Changes::Many,
        continuity: Continuity::Kept,
    };
}

/// Vertex 0 is the start.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    /// Opponent picks one of several initial nodes.
    Start,
    /// Opponent picks a step from the node, and its letter.
    Step { node: u32, state: StateId },
    /// Player reads the letter of the step that led to the node. With no way to, Player loses.
    Read {
        node: u32,
        letter: u32,
        state: StateId,
    },
}

pub(super) fn play<T: TransitionSystem>(
    model: &T,
    formula: &Formula,
    rules: Rules,
    elsewhere: usize,
    budget: &Budget,
) -> Result<SolvedGame<T::State>, Failure> {
    let mut last = budget.elapsed();
    let mut lap = || {
        let before = std::mem::replace(&mut last, budget.elapsed());
        last - before
    };
    let options = budget.automaton_options().construction(Construction::Paper);
    let automaton = translate(formula, &options.changes(rules.changes), budget)?;
    let translation = lap();

    let span = tracing::info_span!("build_game").entered();
    let words = Words::of(model, formula, rules.continuity, elsewhere, budget)?;
    let (vertices, game) = build(&words, &automaton, elsewhere + words.bytes, budget)?;
    let construction = lap();
    drop(span);

    let solution = tracing::info_span!("solve_game")
        .in_scope(|| game.solve_with(Solver::Zielonka, &|| budget.is_spent()))
        .map_err(|_| budget.check().err().unwrap_or(Stop::Cancelled))?;
    Ok(SolvedGame {
        words,
        automaton,
        vertices,
        game,
        solution,
        times: [translation, construction, lap()],
    })
}

fn build<S>(
    words: &Words<S>,
    automaton: &Automaton,
    elsewhere: usize,
    budget: &Budget,
) -> Result<(Vec<Vertex>, Game), Stop> {
    let root = |node| Vertex::Step {
        node,
        state: automaton.initial(),
    };
    let (mut vertices, mut builder) = (Numbering::new(), GameBuilder::new());
    vertices.number(if words.roots == 1 {
        root(0)
    } else {
        Vertex::Start
    });
    let mut moves: HashMap<(StateId, u32), Vec<StateId>> = HashMap::new();
    let (mut done, mut edges, mut successors) = (0, 0, Vec::new());
    while let Some(&vertex) = vertices.items.get(done) {
        budget.check_sometimes(done)?;
        let (owner, priority) = match vertex {
            Vertex::Start => {
                successors.extend((0..words.roots).map(root));
                (Player::Odd, 1)
            }
            Vertex::Step { node, state } => {
                let steps = words.edges(node).iter();
                successors.extend(steps.map(|&(letter, node)| Vertex::Read {
                    node,
                    letter,
                    state,
                }));
                let accepts = automaton.state_marks(state) == Some(automaton.all_marks());
                (Player::Odd, 1 + u32::from(accepts))
            }
            Vertex::Read {
                node,
                letter,
                state,
            } => {
                let targets = moves.entry((state, letter)).or_insert_with(|| {
                    let edges = automaton.edges(state).iter();
                    let open = edges.filter(|edge| edge.admits(words.letters[letter as usize]));
                    open.map(|edge| edge.target()).collect()
                });
                successors.extend(targets.iter().map(|&state| Vertex::Step { node, state }));
                (Player::Even, 1)
            }
        };
        let from = builder.add_vertex(owner, priority);
        for successor in successors.drain(..) {
            builder.add_edge(from, vertices.number(successor));
            edges += 1;
            let objects = vertices.items.len() + moves.len();
            let bytes = vertices.bytes() + objects * VERTEX_BYTES + edges * EDGE_BYTES;
            check_growth(edges, elsewhere + bytes, budget)?;
        }
        done += 1;
    }
    Ok((vertices.items, builder.build()))
}

impl<S> SolvedGame<S> {
    /// Whether Player wins, so that every path of the model satisfies the formula.
    pub fn is_won(&self) -> bool {
        self.solution.winner(0) == Player::Even
    }

    /// The automaton that Player moves in: the paper's, with any number of changes in a letter.
    pub fn automaton(&self) -> &Automaton {
        &self.automaton
    }

    /// How many reachable vertices are Player's.
    pub fn player_vertices(&self) -> usize {
        let owners = self.game.vertices().map(|vertex| self.game.owner(vertex));
        owners.filter(|&owner| owner == Player::Even).count()
    }

    /// How many reachable vertices are Opponent's.
    pub fn opponent_vertices(&self) -> usize {
        self.game.vertex_count() - self.player_vertices()
    }

    /// The time that the automaton took.
    pub fn translation_time(&self) -> Duration {
        self.times[0]
    }

    /// The time that building the game took.
    pub fn construction_time(&self) -> Duration {
        self.times[1]
    }

    /// The time that solving the game took.
    pub fn solving_time(&self) -> Duration {
        self.times[2]
    }

    /// If the game is lost, the states that Opponent's winning strategy leads through when Player
    /// holds out as long as possible. The path need not violate the formula: Opponent may also win
    /// by doing what Player has guessed would not happen.
    pub fn losing_play(&self) -> Option<Path<S>>
    where
        S: Clone,
    {
        if self.is_won() {
            return None;
        }
        let moves = |vertex| match self.solution.strategy(vertex) {
            _ if self.game.owner(vertex) == Player::Even => self.game.successors(vertex).to_vec(),
            choice => Vec::from_iter(choice),
        };
        let graph: Vec<Vec<_>> = (self.game.vertices())
            .map(|vertex| moves(vertex).into_iter().map(|to| (to, 0)).collect())
            .collect();
        let states = |vertices: &[u32]| {
            let state = |&vertex: &u32| match self.vertices[vertex as usize] {
                Vertex::Step { node, .. } => Some(self.words.state(node).clone()),
                Vertex::Read { node, .. } if graph[vertex as usize].is_empty() => {
                    Some(self.words.state(node).clone())
                }
                _ => None,
            };
            vertices.iter().filter_map(state).collect()
        };
        Some(match buchi_game::accepting_lasso(&graph, &[0], 0) {
            Some(lasso) => Path {
                stem: states(lasso.stem()),
                cycle: states(lasso.cycle()),
            },
            None => Path {
                stem: states(&longest_path(&graph)),
                cycle: Vec::new(),
            },
        })
    }

    /// The game in the format of PGSolver, in which Player is Even. The name of a vertex has the
    /// model's state as `describe` gives it, the automaton's state, and for Player the letter.
    pub fn into_pgsolver(self, describe: impl Fn(&S) -> String) -> PgFile {
        let name = |vertex: &Vertex| match *vertex {
            Vertex::Start => "start".to_owned(),
            Vertex::Step { node, state } => {
                format!("{} | {state}", describe(self.words.state(node)))
            }
            Vertex::Read {
                node,
                letter,
                state,
            } => {
                let letter = self.words.letters[letter as usize];
                let names = self.automaton.propositions().iter().enumerate();
                let observations =
                    names.map(|(p, name)| format!(" {name}:{}", letter.observation(p)));
                let observations: String = observations.collect();
                format!(
                    "{} | {state} |{observations}",
                    describe(self.words.state(node))
                )
            }
        };
        PgFile::new(self.game)
            .with_start(0)
            .with_names(self.vertices.iter().map(name))
    }
}

impl<S> fmt::Debug for SolvedGame<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SolvedGame")
            .field("is_won", &self.is_won())
            .field("vertices", &self.vertices.len())
            .finish_non_exhaustive()
    }
}

/// A longest path from vertex 0, from which no cycle can be reached.
fn longest_path(graph: &[Vec<(u32, u64)>]) -> Vec<u32> {
    let successors = |vertex: u32| graph[vertex as usize].iter().map(|&(to, _)| to);
    // The number of vertices on a longest path from each, once that is known.
    let mut lengths = vec![0_u32; graph.len()];
    let mut stack = vec![0];
    while let Some(&vertex) = stack.last() {
        let before = stack.len();
        stack.extend(successors(vertex).filter(|&to| lengths[to as usize] == 0));
        if stack.len() == before {
            let longest = successors(vertex).map(|to| lengths[to as usize]).max();
            lengths[vertex as usize] = 1 + longest.unwrap_or(0);
            stack.pop();
        }
    }
    let next = |&vertex: &u32| successors(vertex).max_by_key(|&to| lengths[to as usize]);
    std::iter::successors(Some(0), next).collect()
}
