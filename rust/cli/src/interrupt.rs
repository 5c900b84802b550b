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
        for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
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

/// The signal of a terminal that closes, if it is known not to be ignored. A handler would undo
/// `nohup`, and only Linux tells without unsafe code.
#[cfg(target_os = "linux")]
fn hang_up() -> Option<i32> {
    use signal_hook::consts::SIGHUP;
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    (u128::from_str_radix(ignored.trim(), 16).ok()? >> (SIGHUP - 1) & 1 == 0).then_some(SIGHUP)
}

#[cfg(not(target_os = "linux"))]
fn hang_up() -> Option<i32> {
    None
}
