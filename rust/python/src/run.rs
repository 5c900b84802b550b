//! Long work: on the library's threads, without the GIL, and open to Ctrl-C.

use mixtura::{Monitor, run_on_threads};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::scipy_family::guarded;

/// How to run one call, from a `mixtura._base.run.Run`. The default is every core and no progress bar.
#[derive(Default, FromPyObject)]
pub struct Run {
    threads: Option<usize>,
    /// Has the methods `update(done, planned)` and `close()`.
    reporter: Option<Py<PyAny>>,
}

impl Run {
    /// Runs `work`, and cancels it if a signal handler or the reporter raises an exception.
    pub fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Monitor) -> mixtura::Result<T> + Send,
    ) -> PyResult<T> {
        let monitor = Monitor::new();
        let mut raised = None;
        let poll = || {
            if raised.is_none()
                && let Some(Err(error)) = Python::try_attach(|py| self.poll(py, &monitor))
            {
                raised = Some(error);
                monitor.cancel();
            }
        };
        let outcome =
            guarded(|| py.detach(|| run_on_threads(self.threads, poll, || work(&monitor))));
        let outcome = raised.map_or(outcome, Err).and_then(|found| found.flatten().or_raise());
        let outcome = outcome.and_then(|value| self.report(py, &monitor).map(|()| value));
        let closed = self.reporter.as_ref().map(|reporter| reporter.call_method0(py, "close"));
        outcome.and_then(|value| closed.transpose().map(|_| value))
    }

    fn poll(&self, py: Python<'_>, monitor: &Monitor) -> PyResult<()> {
        py.check_signals()?;
        self.report(py, monitor)
    }

    fn report(&self, py: Python<'_>, monitor: &Monitor) -> PyResult<()> {
        if let Some(reporter) = &self.reporter {
            reporter.call_method1(py, "update", monitor.progress())?;
        }
        Ok(())
    }
}
