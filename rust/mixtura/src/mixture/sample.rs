//! Random rows from a mixture.

use rand::RngExt;
use rayon::prelude::*;

use super::{Component, Layout, Mixture};
use crate::error::{Result, refuse};
use crate::family::Family;
use crate::math::linear::{dot, packed_len};
use crate::math::random::{Random, stream};
use crate::runtime::Monitor;

/// The rows drawn from one random stream. Changing it changes what every seed gives.
const CHUNK: usize = 4096;

impl Mixture {
    /// Fills `rows` with independent draws, row after row, and `labels` with each row's component.
    ///
    /// The result depends on the seed and the number of rows, and not on the number of threads.
    pub fn sample(
        &self,
        seed: u64,
        rows: &mut [f64],
        labels: Option<&mut [i64]>,
        monitor: &Monitor,
    ) -> Result<()> {
        let (d, values) = (self.d(), rows.len());
        if !values.is_multiple_of(d) || labels.as_ref().is_some_and(|l| l.len() * d != values) {
            refuse!("there is room for {values} values; give {d} for each row, and one label");
        }
        let mut labels = labels.map(|labels| labels.chunks_mut(CHUNK));
        let chunks: Vec<_> = rows
            .chunks_mut(CHUNK * d)
            .map(|rows| (rows, labels.as_mut().and_then(Iterator::next)))
            .collect();
        chunks.into_par_iter().enumerate().try_for_each(|(index, (rows, labels))| {
            monitor.check()?;
            self.draw(&mut stream(seed, index as u64), rows, labels);
            Ok(())
        })
    }

    /// [`Self::sample`] on this thread, from the caller's stream.
    pub(crate) fn draw(&self, random: &mut Random, rows: &mut [f64], labels: Option<&mut [i64]>) {
        let mut unwanted = Vec::new();
        let labels = labels.unwrap_or_else(|| {
            unwanted.resize(rows.len() / self.d(), 0);
            &mut unwanted
        });
        self.draw_labels(random, labels);
        let is_normal = |component: &Component| match component {
            Component::Independent(marginals) => marginals.iter().all(|m| m.family.is_normal()),
            Component::Correlated(_) => true,
        };
        if self.components().iter().all(is_normal) {
            self.draw_normals(random, labels, rows);
        } else {
            self.draw_by_column(random, labels, rows);
        }
    }

    fn draw_labels(&self, random: &mut Random, labels: &mut [i64]) {
        // Rounding error in the total must not fall to a last component of weight 0.
        let last = self.weights().iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        let running_total = |total: &mut f64, weight: &f64| {
            *total += weight;
            Some((*total * 2f64.powi(64)) as u64)
        };
        let bounds: Vec<u64> = self.weights()[..last].iter().scan(0.0, running_total).collect();
        // A draw's top byte nearly always settles its label.
        let mut label = 0;
        let firsts: [usize; 256] = std::array::from_fn(|byte| {
            label += bounds[label..].iter().take_while(|&&b| b <= (byte as u64) << 56).count();
            label
        });
        // A local copy of the generator stays in registers.
        let mut local = random.clone();
        labels.fill_with(|| {
            let draw: u64 = local.random();
            let first = firsts[(draw >> 56) as usize];
            (first + bounds[first..].iter().take_while(|&&bound| bound <= draw).count()) as i64
        });
        *random = local;
    }

    /// Normal rows are standard draws moved into place, which is quicker than dealing them out.
    fn draw_normals(&self, random: &mut Random, labels: &[i64], rows: &mut [f64]) {
        Family::normal().law().sample(&[0.0, 1.0], random, rows);
        let (layout, model) = Layout::of(self);
        let flat = |label: i64| &model[label as usize * layout.stride()..][1..layout.stride()];
        match (self.d(), layout.correlated) {
            (1, _) => {
                let parts: &[[f64; 3]] = model.as_chunks().0;
                for (z, &label) in rows.iter_mut().zip(labels) {
                    let [_, mean, sd] = parts[label as usize];
                    *z = mean + sd * *z;
                }
            }
            (d, false) => {
                for (row, &label) in rows.chunks_exact_mut(d).zip(labels) {
                    for (z, [mean, sd]) in row.iter_mut().zip(flat(label).as_chunks().0) {
                        *z = mean + sd * *z;
                    }
                }
            }
            // A constant length lets the commonest case be unrolled.
            (2, true) => rows
                .as_chunks_mut::<2>()
                .0
                .iter_mut()
                .zip(labels)
                .for_each(|(row, &label)| correlate(flat(label), row)),
            (d, true) => rows
                .chunks_exact_mut(d)
                .zip(labels)
                .for_each(|(row, &label)| correlate(flat(label), row)),
        }
    }

    /// Draws each component's share of a column in one call, then deals it out to the rows.
    fn draw_by_column(&self, random: &mut Random, labels: &[i64], rows: &mut [f64]) {
        let mut sizes = vec![0; self.k()];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        let mut drawn = vec![0.0; labels.len()];
        let mut next = vec![0; self.k()];
        for column in 0..self.d() {
            let mut first = 0;
            for ((component, &size), next) in self.components().iter().zip(&sizes).zip(&mut next) {
                if let Component::Independent(marginals) = component {
                    let marginal = &marginals[column];
                    let share = &mut drawn[first..first + size];
                    marginal.family.law().sample(&marginal.values, random, share);
                }
                *next = first;
                first += size;
            }
            for (row, &label) in rows.chunks_exact_mut(self.d()).zip(labels) {
                row[column] = drawn[next[label as usize]];
                next[label as usize] += 1;
            }
        }
    }
}

/// Moves standard draws to a component's mean and factor, which `flat` holds one after the other.
#[inline(always)]
fn correlate(flat: &[f64], row: &mut [f64]) {
    let (mean, factor) = flat.split_at(row.len());
    // From the last column back, so that each still reads the standard draws before it.
    for a in (0..row.len()).rev() {
        row[a] = mean[a] + dot(&factor[packed_len(a)..][..a + 1], &row[..a + 1]);
    }
}
