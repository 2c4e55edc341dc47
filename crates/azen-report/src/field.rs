//! Arrows for the direction of motion.

use ode_system::simulation::Signal;
use ode_system::{Held, System};

use crate::legend::Legend;
use crate::markup::{FAINT, short_name};
use crate::panel::Panel;
use crate::path;
use crate::scene::Scene;

/// The pixels from one arrow to the next, and the length of each.
const SPACING: f64 = 27.0;
const LENGTH: f64 = 13.0;
/// With more variables than this, two of them say too little about the motion.
const MAX_VARIABLES: usize = 16;

/// Draws the field where the disturbances are in the middle of their ranges. Hidden variables are
/// as at the nearest point of the first run, so that the arrows agree with it, or else in the
/// middle of their axes. Inputs that nothing sets leave no field to draw.
pub(crate) fn draw(scene: &Scene<'_>, panel: &mut Panel<'_>, legend: &mut Legend) {
    let (system, plane, feedback) = (panel.system, panel.plane, scene.entry.feedback);
    let declared = scene.variables().len();
    if feedback.is_none() && system.has_inputs() || declared > MAX_VARIABLES {
        return;
    }
    let calm: Vec<_> = system
        .disturbances()
        .iter()
        .map(|w| w.range().enclosure().mid())
        .collect();
    let mut state: Vec<_> = scene.view.iter().map(|[lo, hi]| lo.midpoint(*hi)).collect();
    state.truncate(system.state().len());
    let [columns, rows] = plane.size().map(|side| {
        let count = (side / SPACING).round();
        (0..count as u32).map(move |k| (f64::from(k) + 0.5) * side / count)
    });
    let first = scene
        .runs
        .all
        .first()
        .filter(|_| state.len() > declared.min(2));
    let guide = first
        .iter()
        .flat_map(|rows| rows.iter().step_by(rows.len().div_ceil(500)));
    let guide: Vec<_> = guide
        .map(|row| (plane.point(&row.state, row.time), &row.state))
        .collect();
    let (mut shafts, mut heads) = (String::new(), String::new());
    for at in columns.flat_map(|x| rows.clone().map(move |y| [x, y])) {
        let distance = |point: [f64; 2]| (point[0] - at[0]).hypot(point[1] - at[1]);
        if let Some((_, nearest)) = guide
            .iter()
            .min_by(|a, b| distance(a.0).total_cmp(&distance(b.0)))
        {
            state.clone_from(nearest);
        }
        for (i, variable) in plane.variables.into_iter().enumerate() {
            if let Some(variable) = variable {
                state[variable] = plane.scales[i].value(at[i]);
            }
        }
        let mut run = scene
            .simulator
            .run(&state, Signal::constant(&calm), feedback, 1e-3);
        // A step of no length fails where the law or the controller is undefined.
        if run.step(0.0).is_err() || !run.jumps().is_empty() {
            continue;
        }
        let velocity = run.velocity();
        let [dx, dy] = [0, 1]
            .map(|i| plane.variables[i].map_or(1.0, |v| velocity[v]) * plane.scales[i].slope());
        let speed = dx.hypot(dy);
        if speed.is_normal() {
            let along =
                |pixels: f64| [at[0] + pixels * (dx / speed), at[1] + pixels * (dy / speed)];
            shafts += &path::data(
                &[vec![along(-LENGTH / 2.0), along(LENGTH / 2.0 - 3.0)]],
                0.0,
            );
            heads += &path::arrowhead(at, along(LENGTH / 2.0), 4.5);
        }
    }
    if shafts.is_empty() {
        return;
    }
    let arrows = |shafts: &str, heads: &str| {
        format!(
            r#"<path d="{shafts}" stroke="{FAINT}" stroke-width=".9"/><path d="{heads}" fill="{FAINT}"/>"#
        )
    };
    panel.marks += &arrows(&shafts, &heads);
    let symbol = arrows("M3 0h13", &path::arrowhead([0.0; 2], [19.0, 0.0], 4.5));
    let mut meaning = match feedback {
        Some(_) => "field in the controller's mode 0".to_owned(),
        None => "field".to_owned() + &first_memory(system),
    };
    meaning += match state.len() - declared.min(2) {
        0 => "",
        _ if guide.is_empty() => ", with hidden variables at mid-axis",
        1 if !system.modes().is_empty() => ", in the mode of the run nearby",
        _ => ", with hidden variables as on the run nearby",
    };
    legend.add(symbol, &meaning);
}

/// What the laws remember where the field is taken, as in ` with memory heater = 0`.
fn first_memory(system: &System) -> String {
    let first = |held: &Held| {
        let value = system.graph().constant(held.memory()?)?.mid();
        Some(format!("{} = {}", short_name(held.name()), value as f32))
    };
    let values: Vec<_> = system.held().iter().filter_map(first).collect();
    match values.len() {
        0 => String::new(),
        1 | 2 => format!(" with memory {}", values.join(", ")),
        _ => " with the memory of time 0".to_owned(),
    }
}
