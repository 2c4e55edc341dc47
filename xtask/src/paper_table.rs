//! The paper's table of results, computed afresh beside the published figures.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use obs_automaton::{Automaton, Changes, Construction};
use obs_verify::paper::{self, GridModel, Limits};
use obs_verify::{Formula, Options, System, Verdict, Verifier};

/// The paper's figures: the automaton's size and seconds, the game's vertices of Player and of
/// Opponent, and the seconds for building it, for solving it, and in all.
const PUBLISHED: [Figures; 9] = [
    Figures::new(2, [651, 642], [0.01, 0.23, 0.35, 1.34]),
    Figures::new(5, [757, 680], [0.01, 0.52, 0.46, 1.75]),
    Figures::new(7, [830, 691], [0.04, 0.69, 0.55, 2.04]),
    Figures::new(7, [814, 685], [0.04, 0.69, 0.53, 2.03]),
    Figures::new(6, [1933, 1924], [0.02, 0.60, 2.05, 3.44]),
    Figures::new(7, [4640, 2631], [0.02, 1.93, 2.48, 5.20]),
    Figures::new(33, [4856, 2687], [0.40, 8.98, 3.05, 13.19]),
    Figures::new(46, [7723, 4144], [51.39, 29.66, 7.54, 89.36]),
    Figures::new(49, [7279, 4030], [53.86, 25.49, 7.06, 87.18]),
];

const HEADER: [&str; 11] = [
    "Specification",
    "From",
    "Automaton",
    "Played on",
    "Time (ms)",
    "Game",
    "Building (ms)",
    "Solving (ms)",
    "Total (ms)",
    "Winner",
    "Sound verdict",
];

const REMARKS: &str = "\
Automaton: the states with at most one change in a letter, as in the paper. These must match.
Played on: the states with any number of changes. The drone needs those letters, since `g` and `p`
  share a border. The time is this automaton's.
Game: the reachable vertices of Player + Opponent. These cannot match. The paper has its direction
  field only as a picture, so ours is another; our Opponent must go on from the valuation that the
  last letter ended in; and a vertex where Player is stuck stays in the game.
Times cannot match. The paper's are of Python on an Apple M2 Max, and its automata come from all
  4^n valuations, ours from the reachable ones. Both totals include the symbolic model.
Winner: the paper does not say. A win proves the formula only under its Assumption 1, whereas the
  sound verdict needs no such assumption.";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many runs the times are averaged over
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

/// The columns of one row of the paper's table.
struct Figures {
    states: usize,
    vertices: [usize; 2],
    seconds: [f64; 4],
}

impl Figures {
    const fn new(states: usize, vertices: [usize; 2], seconds: [f64; 4]) -> Self {
        Self {
            states,
            vertices,
            seconds,
        }
    }

    fn cells(&self, played_on: usize, decimals: usize) -> [String; 7] {
        let [automaton, building, solving, total] =
            self.seconds.map(|s| format!("{:.decimals$}", 1e3 * s));
        let game = format!("{} + {}", self.vertices[0], self.vertices[1]);
        [
            self.states.to_string(),
            played_on.to_string(),
            automaton,
            game,
            building,
            solving,
            total,
        ]
    }
}

struct Measured {
    figures: Figures,
    played_on: usize,
    is_won: bool,
    cells: usize,
    model_time: Duration,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let drone = drone_example::drone();
    let mut verifier = Verifier::new(&drone, Options::default())?;
    let mut rows = vec![HEADER.map(String::from).to_vec()];
    let (mut faults, mut cells, mut model_time) = (Vec::new(), 0, Duration::ZERO);
    for ((name, formula), published) in drone_example::specs().iter().zip(&PUBLISHED) {
        let ours = measure(&drone, formula, args.runs)?;
        let verdict = verifier.verify(formula)?.verdict();
        let winner = if ours.is_won { "Player" } else { "Opponent" };
        let (start, end) = (
            [formula.to_string(), "azen".into()],
            [winner.into(), verdict.to_string()],
        );
        rows.push([&start[..], &ours.figures.cells(ours.played_on, 2), &end].concat());
        let (start, end) = (["", "paper"].map(String::from), ["", ""].map(String::from));
        rows.push([&start[..], &published.cells(published.states, 0), &end].concat());
        if ours.figures.states != published.states || !ours.is_won || verdict != Verdict::Holds {
            faults.push(*name);
        }
        (cells, model_time) = (
            ours.cells,
            model_time + ours.model_time / PUBLISHED.len() as u32,
        );
    }
    print(&rows);
    println!(
        "\nTimes are means of {} runs. The symbolic model has the {cells} reachable cells of 1089 and \
         takes {:.2} ms;\nthe paper's has all of them and takes 770 ms.\n\n{REMARKS}",
        args.runs,
        1e3 * model_time.as_secs_f64()
    );
    ensure!(
        faults.is_empty(),
        "a size, a winner or a verdict is wrong for {}",
        faults.join(", ")
    );
    Ok(())
}

fn measure(drone: &System, formula: &Formula, runs: u32) -> Result<Measured> {
    let one_change = obs_automaton::Options::new()
        .construction(Construction::Paper)
        .changes(Changes::One);
    let states = Automaton::translate(formula, &one_change)?.state_count();
    let mut measured = Measured {
        figures: Figures::new(states, [0; 2], [0.0; 4]),
        played_on: 0,
        is_won: true,
        cells: 0,
        model_time: Duration::ZERO,
    };
    for _ in 0..runs {
        let start = Instant::now();
        let model = GridModel::new(drone, Limits::default())?;
        measured.model_time += start.elapsed() / runs;
        let game = paper::play(&model, formula, &Options::default())?;
        let times = [
            game.translation_time(),
            game.construction_time(),
            game.solving_time(),
            start.elapsed(),
        ];
        for (mean, time) in measured.figures.seconds.iter_mut().zip(times) {
            *mean += time.as_secs_f64() / f64::from(runs);
        }
        measured.figures.vertices = [game.player_vertices(), game.opponent_vertices()];
        measured.played_on = game.automaton().state_count();
        measured.is_won &= game.is_won();
        measured.cells = model.cells();
    }
    Ok(measured)
}

/// Prints a Markdown table with aligned columns, of which the middle ones are numbers.
fn print(rows: &[Vec<String>]) {
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let rule: Vec<_> = (0..HEADER.len())
        .map(|column| "-".repeat(width(column)))
        .collect();
    for row in [&rows[0], &rule].into_iter().chain(&rows[1..]) {
        let cell = |(column, text): (usize, &String)| match column {
            2..9 => format!("{text:>0$}", width(column)),
            _ => format!("{text:<0$}", width(column)),
        };
        println!(
            "| {} |",
            Vec::from_iter(row.iter().enumerate().map(cell)).join(" | ")
        );
    }
}
