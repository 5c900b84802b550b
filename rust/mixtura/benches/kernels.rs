//! The E-step of each family on each instruction set, beside one `exp` and one read of memory.
//!
//! An element is one row for one component. `benches/kernels.py` runs this and prints a table.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};

fn main() -> mixtura::Result<()> {
    mixtura::run_on_threads(Some(1), || (), measure_all)?
}

fn measure_all() -> mixtura::Result<()> {
    let short = Criterion::default()
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(200));
    let mut criterion = short.sample_size(10).nresamples(2000).configure_from_args();
    let measure = |name: &str, set: &str, elements: usize, run: &mut dyn FnMut() -> f64| {
        let mut group = criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(elements as u64));
        group.bench_function(set, |bencher| bencher.iter(&mut *run));
        group.finish();
    };
    mixtura::benchmarks::for_each_kernel(measure)
}
