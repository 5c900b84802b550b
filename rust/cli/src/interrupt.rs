//! Leaves no draft of an output file behind when the user stops the program.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use signal_hook::consts::{SIGINT, SIGTERM};

/// Until it is armed, a signal ends the process at once, as usual.
#[derive(Default)]
pub struct Interrupt {
    signal: Arc<AtomicUsize>,
    drafts: Mutex<Vec<PathBuf>>,
}

impl Interrupt {
    /// Holds signals back from now on, for [`Self::answer`].
    pub fn arm(&self) {
        for signal in [SIGINT, SIGTERM] {
            // Without a handler a draft may stay behind, but never under the output's name.
            let _ = signal_hook::flag::register_usize(signal, self.signal.clone(), signal as usize);
        }
    }

    pub fn remove_on_signal(&self, draft: &Path) {
        self.drafts.lock().unwrap_or_else(PoisonError::into_inner).push(draft.to_owned());
    }

    /// If a signal has come, removes the drafts and dies by it, so that a calling script stops too.
    pub fn answer(&self) {
        let signal = self.signal.load(Ordering::Relaxed) as i32;
        if signal != 0 {
            for draft in self.drafts.lock().unwrap_or_else(PoisonError::into_inner).iter() {
                let _ = std::fs::remove_file(draft);
            }
            let _ = signal_hook::low_level::emulate_default_handler(signal);
            std::process::exit(128 + signal);
        }
    }
}
