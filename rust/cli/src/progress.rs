//! The progress bar on standard error.

use std::io::{IsTerminal, stderr};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use mixtura::Monitor;

/// Work that ends sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct Progress {
    started: Instant,
    stage: Mutex<Option<Stage>>,
}

struct Stage {
    label: &'static str,
    monitor: Monitor,
    bar: Option<ProgressBar>,
}

impl Drop for Stage {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Progress {
    pub fn new() -> Self {
        Self { started: Instant::now(), stage: Mutex::default() }
    }

    /// Begins a stage of the work, which counts its steps on the monitor.
    pub fn begin(&self, label: &'static str) -> Monitor {
        let monitor = Monitor::new();
        if stderr().is_terminal() {
            *self.stage() = Some(Stage { label, monitor: monitor.clone(), bar: None });
        }
        monitor
    }

    /// Takes the bar away until the next stage.
    pub fn end(&self) {
        *self.stage() = None;
    }

    /// Prints something without the bar in its way.
    pub fn suspend(&self, print: impl FnOnce()) {
        match &*self.stage() {
            Some(Stage { bar: Some(bar), .. }) => bar.suspend(print),
            _ => print(),
        }
    }

    pub fn draw(&self) {
        let mut stage = self.stage();
        let Some(stage) = stage.as_mut().filter(|_| self.started.elapsed() > PATIENCE) else {
            return;
        };
        let (done, planned) = stage.monitor.progress();
        let template = match planned {
            0 => "{msg} {spinner} {elapsed}",
            _ => "{msg} {wide_bar} {pos}/{len} {elapsed} ",
        };
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = stage.bar.get_or_insert_with(|| {
            ProgressBar::no_length()
                .with_style(style.clone())
                .with_message(stage.label)
                .with_elapsed(self.started.elapsed())
        });
        bar.set_style(style);
        bar.update(|state| {
            state.set_len(planned);
            state.set_pos(done);
        });
    }

    fn stage(&self) -> MutexGuard<'_, Option<Stage>> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
