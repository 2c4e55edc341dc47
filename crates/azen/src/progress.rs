//! Shows on standard error how far long work is.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use obs_verify::Progress;

use crate::console;
use crate::results::grouped;

/// Work that ends sooner than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(300);
/// The time between two lines of progress where standard error is no terminal.
const LINE_INTERVAL: Duration = Duration::from_secs(10);

/// A line that is redrawn on a terminal. Elsewhere, a new line now and then.
#[derive(Clone, Default)]
pub(crate) struct Spinner(Arc<Mutex<Option<Task>>>);

struct Task {
    label: String,
    start: Instant,
    lines: u32,
    bar: Option<ProgressBar>,
}

impl Spinner {
    /// Does `work`, and shows its progress under a label until it ends.
    pub(crate) fn during<T>(&self, label: &str, work: impl FnOnce() -> T) -> T {
        let task = Task {
            label: console::one_line(label),
            start: Instant::now(),
            lines: 0,
            bar: None,
        };
        self.with_task(|slot| *slot = Some(task));
        let result = work();
        if let Some(bar) = self.with_task(|slot| slot.take()?.bar) {
            bar.finish_and_clear();
        }
        result
    }

    /// What the engine calls with its progress.
    pub(crate) fn callback(&self) -> impl Fn(&Progress) + Send + Sync + 'static {
        // A redrawn line would garble the log.
        let redraw = io::stderr().is_terminal() && !tracing::dispatcher::has_been_set();
        let spinner = self.clone();
        move |progress| {
            spinner.with_task(|slot| {
                slot.iter_mut()
                    .for_each(|task| task.update(progress, redraw))
            })
        }
    }

    fn with_task<T>(&self, action: impl FnOnce(&mut Option<Task>) -> T) -> T {
        action(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Task {
    fn update(&mut self, progress: &Progress, redraw: bool) {
        let elapsed = self.start.elapsed();
        let message = || {
            let cells = grouped(progress.cells);
            format!(
                "{}: {}, round {}, {cells} cells",
                self.label, progress.phase, progress.round
            )
        };
        if redraw && elapsed >= PATIENCE {
            let message = message();
            self.bar
                .get_or_insert_with(|| new_bar(elapsed))
                .set_message(message);
        } else if !redraw && elapsed >= LINE_INTERVAL * (self.lines + 1) {
            console::note(format_args!("[{} s] {}", elapsed.as_secs(), message()));
            self.lines += 1;
        }
    }
}

fn new_bar(elapsed: Duration) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {wide_msg}");
    let bar = ProgressBar::new_spinner()
        .with_elapsed(elapsed)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}
