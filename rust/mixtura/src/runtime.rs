//! Threads, progress and cancellation.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result, refuse};

const MAX_THREADS: usize = 1024;
const KEPT_POOLS: usize = 4;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A handle on long work, through which another thread reads its progress or stops it.
#[derive(Clone, Debug, Default)]
pub struct Monitor {
    cancelled: Arc<AtomicBool>,
    /// Steps done and steps planned; absent for nested work, whose caller does the counting.
    steps: Option<Arc<[AtomicU64; 2]>>,
}

impl Monitor {
    /// A monitor that counts progress. The default one does not.
    pub fn new() -> Self {
        Self { cancelled: Arc::default(), steps: Some(Arc::default()) }
    }

    /// Asks the work to return [`Error::Interrupted`] soon.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Steps done and steps planned. The plan may grow, and is 0 while it is unknown.
    pub fn progress(&self) -> (u64, u64) {
        self.steps.as_ref().map_or((0, 0), |steps| (steps[0].load(Relaxed), steps[1].load(Relaxed)))
    }

    /// Fails with [`Error::Interrupted`] once the work has been cancelled.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// The same cancellation without the counting, for work nested in one step.
    pub(crate) fn nested(&self) -> Self {
        Self { cancelled: self.cancelled.clone(), steps: None }
    }

    pub(crate) fn plan(&self, more_steps: usize) {
        if let Some(steps) = &self.steps {
            steps[1].fetch_add(more_steps as u64, Relaxed);
        }
    }

    pub(crate) fn advance(&self) {
        if let Some(steps) = &self.steps {
            steps[0].fetch_add(1, Relaxed);
        }
    }
}

/// Runs `work` on the library's own pool of `threads` threads (`None`: every core), while the
/// calling thread runs `poll` twenty times a second.
///
/// The pool survives `fork`. Calls made outside this function use rayon's current pool.
pub fn run_on_threads<T: Send>(
    threads: Option<usize>,
    mut poll: impl FnMut(),
    work: impl FnOnce() -> T + Send,
) -> Result<T> {
    let (sender, receiver) = channel();
    let outcome = pool(threads)?.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(work())));
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => poll(),
                finished => return finished,
            }
        }
    });
    outcome.map_err(|_| Error::Interrupted)
}

struct KeptPool {
    process: u32,
    threads: Option<usize>,
    pool: Arc<ThreadPool>,
}

fn pool(threads: Option<usize>) -> Result<Arc<ThreadPool>> {
    static POOLS: Mutex<Vec<KeptPool>> = Mutex::new(Vec::new());
    if let Some(count) = threads.filter(|count| !(1..=MAX_THREADS).contains(count)) {
        refuse!("threads is {count}; give 1 to {MAX_THREADS}, or leave it out to use every core");
    }
    let process = std::process::id();
    let lock = || POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(kept) =
        lock().iter().find(|kept| (kept.process, kept.threads) == (process, threads))
    {
        return Ok(kept.pool.clone());
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .thread_name(|index| format!("mixtura-{index}"))
        .build()
        .map(Arc::new)
        .map_err(|cause| Error::Fit(format!("cannot start threads ({cause}); ask for fewer")))?;
    let mut pools = lock();
    // A forked child has its parent's pools without their threads; dropping one could block.
    pools.extract_if(.., |kept| kept.process != process).for_each(std::mem::forget);
    if pools.len() == KEPT_POOLS {
        pools.remove(0);
    }
    pools.push(KeptPool { process, threads, pool: pool.clone() });
    Ok(pool)
}
