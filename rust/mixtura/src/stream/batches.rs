//! Fitting a sequence of batches that can be read again.

use std::sync::{Mutex, PoisonError};

use super::{Query, Sketch, Sums};
use crate::data::Data;
use crate::error::{Error, Result};
use crate::runtime::Monitor;
use crate::search::{Fit, Options};

/// Takes one batch of rows.
pub type Visit<'a> = &'a mut dyn FnMut(&Data) -> Result<()>;

/// Fits data that `read` hands over in batches, holding only one of them at a time.
///
/// `read` is called once for each pass, and must give the same rows every time. The likelihood is
/// exact, and [`Error::Row`] counts over all batches.
///
/// ```
/// use mixtura::{Data, Monitor, Options, stream};
///
/// let bell = |p: f64| 4.91 * (p.powf(0.14) - (1.0 - p).powf(0.14));
/// let low = (1..60).map(|i| bell(i as f64 / 60.0));
/// let values: Vec<f64> = low.clone().chain(low.map(|x| 9.0 + 1.5 * x)).collect();
/// let found = stream::fit(
///     |visit| values.chunks(50).try_for_each(|batch| visit(&Data::points(batch))),
///     &Options::default(),
///     &Monitor::default(),
/// )?;
/// assert_eq!(found.k(), 2);
/// # Ok::<(), mixtura::Error>(())
/// ```
pub fn fit(
    read: impl FnMut(Visit) -> Result<()> + Send,
    options: &Options,
    monitor: &Monitor,
) -> Result<Fit> {
    let read = Mutex::new(read);
    let for_each_batch = |visit: Visit| {
        let mut passed = 0;
        read.lock().unwrap_or_else(PoisonError::into_inner)(&mut |batch| {
            monitor.check()?;
            visit(batch).map_err(|error| match error {
                Error::Row { row, problem } => Error::Row { row: passed + row, problem },
                other => other,
            })?;
            passed += batch.rows();
            Ok(())
        })
    };
    let mut sketch = Sketch::new(options)?;
    for_each_batch(&mut |batch| sketch.update(batch))?;
    let pass = |query: &Query| {
        let mut total = Sums::default();
        for_each_batch(&mut |batch| query.sums(batch, monitor).map(|sums| total.add(&sums)))?;
        Ok(total)
    };
    sketch.fit(options, Some(&pass), monitor)
}
