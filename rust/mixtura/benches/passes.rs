//! How the time of REBMIX's passes, and of the whole call, grows with the number of rows.
//!
//! The cases take turns and each keeps its least time, so that a busy spell slows none alone.

use std::time::{Duration, Instant};

use mixtura::benchmarks::time_passes;
use mixtura::rebmix::{Bins, Preprocessing, Settings};
use mixtura::{Component, Data, Family, Marginal, Mixture, Monitor, Result, fit_rebmix};

const ROUNDS: usize = 7;

/// Each method, with the powers of 10 that are its numbers of rows.
const CASES: [(Preprocessing, &[u32]); 3] = [
    (Preprocessing::Histogram, &[4, 5, 6, 7]),
    (Preprocessing::Kde, &[4, 5]),
    (Preprocessing::Knn, &[4, 5]),
];

struct Case {
    method: Preprocessing,
    power: u32,
    passes: usize,
    in_passes: Duration,
    in_all: Duration,
}

impl Case {
    fn run(&mut self, values: &[f64]) -> Result<()> {
        let values = &values[..10usize.pow(self.power)];
        let bins = if self.method == Preprocessing::Knn { values.len().isqrt() } else { 50 };
        let mut settings = Settings::default();
        (settings.preprocessing, settings.bins) = (self.method, Bins::Each(vec![bins]));
        let (passes, time) = time_passes(values, &settings, bins)?;
        (self.passes, self.in_passes) = (passes, self.in_passes.min(time));
        let started = Instant::now();
        fit_rebmix(&Data::points(values), &[Family::normal()], &settings, &Monitor::default())?;
        self.in_all = self.in_all.min(started.elapsed());
        Ok(())
    }
}

fn main() -> Result<()> {
    mixtura::run_on_threads(Some(1), || (), measure_all)?
}

fn measure_all() -> Result<()> {
    let values = five_normals(10_000_000)?;
    let (in_passes, in_all) = (Duration::MAX, Duration::MAX);
    let mut cases = Vec::new();
    for (method, powers) in CASES {
        cases.extend(powers.iter().map(|&power| Case {
            method,
            power,
            passes: 0,
            in_passes,
            in_all,
        }));
    }
    for _ in 0..ROUNDS {
        cases.iter_mut().try_for_each(|case| case.run(&values))?;
    }
    println!("| preprocessing | rows | passes | one pass, ms | all passes, ms | whole call, ms |");
    println!("|---|---|---|---|---|---|");
    for Case { method, power, passes, in_passes, in_all } in cases {
        let [time, whole] = [in_passes, in_all].map(|time| 1e3 * time.as_secs_f64());
        let each = time / passes as f64;
        println!("| {method:?} | 1e{power} | {passes} | {each:.3} | {time:.1} | {whole:.1} |");
    }
    Ok(())
}

fn five_normals(rows: usize) -> Result<Vec<f64>> {
    let parts =
        [[0.15, -6.0, 1.0], [0.3, -2.0, 1.2], [0.25, 1.0, 0.7], [0.2, 4.0, 1.5], [0.1, 9.0, 1.0]];
    let component = |[weight, mean, sd]: [f64; 3]| {
        Ok((weight, Component::Independent(vec![Marginal::new(Family::normal(), vec![mean, sd])?])))
    };
    let mixture = Mixture::new(parts.into_iter().map(component).collect::<Result<Vec<_>>>()?)?;
    let mut values = vec![0.0; rows];
    mixture.sample(0, &mut values, None, &Monitor::default())?;
    Ok(values)
}
