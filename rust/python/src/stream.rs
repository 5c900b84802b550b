//! Data that do not fit in memory.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use mixtura::stream::{Accuracy, Pass, Query, Sketch, Sums};
use mixtura::{Error, Missing, Monitor};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::Vector;
use crate::data::DataArg;
use crate::errors::{FitError, OrRaise};
use crate::family::{PyFamily, resolve};
use crate::fit::PyFit;
use crate::options::OptionsArg;
use crate::run::Run;
use crate::scipy_family::guarded;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PySketch>()?;
    module.add_class::<PyQuery>()?;
    module.add_class::<PySums>()
}

/// What `__reduce__` returns: the class's `from_bytes` and its argument.
type Reduced<'py> = (Bound<'py, PyAny>, (Vec<u8>,));

fn reduced<'py>(object: &Bound<'py, PyAny>, bytes: Vec<u8>) -> PyResult<Reduced<'py>> {
    Ok((object.get_type().getattr("from_bytes")?, (bytes,)))
}

#[pyclass(name = "Sketch", module = "mixtura._core.stream")]
struct PySketch(Sketch);

#[pymethods]
impl PySketch {
    #[new]
    fn new(options: OptionsArg) -> PyResult<Self> {
        Sketch::new(&options.options()?).map(Self).or_raise()
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        Sketch::from_bytes_with(bytes, &resolve).map(Self).or_raise()
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduced(this, this.try_borrow()?.to_bytes())
    }

    fn copy(&self) -> Self {
        Self(self.0.clone())
    }

    #[getter]
    fn n(&self) -> f64 {
        self.0.n()
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.0.names().to_vec()
    }

    #[getter]
    fn families(&self) -> Vec<PyFamily> {
        self.0.families().iter().cloned().map(PyFamily).collect()
    }

    #[getter]
    fn missing(&self) -> &'static str {
        match self.0.missing() {
            Missing::Drop => "drop",
            Missing::Raise => "raise",
            _ => "use",
        }
    }

    #[getter]
    fn accuracy(&self) -> &'static str {
        match self.0.accuracy() {
            Accuracy::Exact => "exact",
            Accuracy::Bound => "bound",
            _ => "estimate",
        }
    }

    fn update(&mut self, py: Python<'_>, batch: DataArg, run: Run) -> PyResult<()> {
        let batch = batch.data()?;
        run.call(py, |_| self.0.update(&batch))
    }

    fn merge(&mut self, other: PyRef<Self>, run: Run) -> PyResult<()> {
        let (py, other) = (other.py(), &other.0);
        run.call(py, |_| self.0.merge(other))
    }

    fn stand_in<'py>(&self, py: Python<'py>) -> PyResult<(Vec<Vector<'py>>, Vector<'py>)> {
        let (columns, weights) = Run::default().call(py, |_| self.0.stand_in())?;
        let columns = columns.into_iter().map(|column| column.into_pyarray(py));
        Ok((columns.collect(), weights.into_pyarray(py)))
    }

    fn fit(&self, py: Python<'_>, options: OptionsArg, passes: Passes) -> PyResult<PyFit> {
        let options = options.options()?;
        passes.serve(py, |pass, monitor| self.0.fit(&options, pass, monitor)).map(PyFit)
    }

    fn at(&self, py: Python<'_>, fit: &PyFit, k: usize, passes: Passes) -> PyResult<PyFit> {
        passes.serve(py, |pass, monitor| self.0.at(&fit.0, k, pass, monitor)).map(PyFit)
    }

    fn criterion(&self, py: Python<'_>, fit: &PyFit, name: &str, passes: Passes) -> PyResult<f64> {
        let criterion = name.parse().or_raise()?;
        passes.serve(py, |pass, monitor| self.0.criterion(&fit.0, criterion, pass, monitor))
    }
}

/// A `mixtura._results.stream.material.Passes`.
#[derive(FromPyObject)]
struct Passes {
    /// A function from a query to the sums of all the rows, if they can be read.
    answer: Option<Py<PyAny>>,
    run: Run,
    threads: Option<usize>,
}

impl Passes {
    /// Runs `work`, and answers its queries on the calling thread, where Python sees Ctrl-C and
    /// Dask finds its client. The work has a pool of its own, since the answers need the library's.
    fn serve<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Option<Pass>, &Monitor) -> mixtura::Result<T> + Send,
    ) -> PyResult<T> {
        let Some(answer) = &self.answer else {
            return self.run.call(py, |monitor| work(None, monitor));
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build();
        let pool =
            pool.map_err(|cause| FitError::new_err(format!("cannot start threads: {cause}")))?;
        let (monitor, mut outcome, mut raised) = (&Monitor::default(), None, None);
        let (ask, asked) = channel::<(Query, Sender<Sums>)>();
        let search = |outcome: &mut _| {
            let ask = ask;
            let pass = |query: &Query| {
                let (reply, replied) = channel();
                ask.send((query.clone(), reply)).map_err(|_| Error::Interrupted)?;
                replied.recv().map_err(|_| Error::Interrupted)
            };
            *outcome = Some(work(Some(&pass), monitor));
        };
        let listen = |raised: &mut Option<PyErr>| {
            let asked = asked;
            while raised.is_none() {
                let served = match asked.recv_timeout(POLL_INTERVAL) {
                    Err(RecvTimeoutError::Disconnected) => return,
                    Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals()),
                    Ok((query, reply)) => Python::attach(|py| {
                        let sums = answer.bind(py).call1((PyQuery(query),))?;
                        // This fails only if the work has already ended.
                        drop(reply.send(sums.cast::<PySums>()?.get().0.clone()));
                        Ok(())
                    }),
                };
                *raised = served.err();
            }
            monitor.cancel();
        };
        guarded(|| {
            py.detach(|| {
                pool.in_place_scope(|scope| {
                    scope.spawn(|_| search(&mut outcome));
                    listen(&mut raised);
                });
            });
        })?;
        raised.map_or_else(|| outcome.unwrap_or(Err(Error::Interrupted)).or_raise(), Err)
    }
}

#[pyclass(name = "Query", module = "mixtura._core.stream", frozen)]
struct PyQuery(Query);

#[pymethods]
impl PyQuery {
    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        Query::from_bytes(bytes, &resolve).map(Self).or_raise()
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduced(this, this.get().0.to_bytes())
    }

    fn sums(&self, py: Python<'_>, batch: DataArg, run: Run) -> PyResult<PySums> {
        let batch = batch.data()?;
        run.call(py, |monitor| self.0.sums(&batch, monitor)).map(PySums)
    }
}

#[pyclass(name = "Sums", module = "mixtura._core.stream", frozen)]
struct PySums(Sums);

#[pymethods]
impl PySums {
    #[new]
    fn new() -> Self {
        Self(Sums::default())
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        Sums::from_bytes(bytes).map(Self).or_raise()
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> PyResult<Reduced<'py>> {
        reduced(this, this.get().0.to_bytes())
    }

    fn __add__(&self, other: &Self) -> Self {
        let mut total = self.0.clone();
        total.add(&other.0);
        Self(total)
    }
}
