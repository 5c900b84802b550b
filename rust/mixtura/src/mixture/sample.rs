//! Random rows from a mixture.

use rayon::prelude::*;

use super::placement::{Lottery, Placement};
use super::{Component, Extras, Mixture};
use crate::error::{Result, refuse};
use crate::math::draws::{Draws, RUN};
use crate::math::random::{Random, stream};
use crate::math::simd::BLOCK;
use crate::runtime::Monitor;

/// The rows drawn from one random stream. Changing it changes what every seed gives.
const CHUNK: usize = 16_384;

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
        chunks.into_par_iter().with_max_len(1).enumerate().try_for_each(
            |(index, (rows, labels))| {
                monitor.check()?;
                self.draw(&mut stream(seed, index as u64), rows, labels);
                Ok(())
            },
        )
    }

    /// [`Self::sample`] on this thread, from the caller's stream.
    pub(crate) fn draw(
        &self,
        random: &mut Random,
        rows: &mut [f64],
        mut labels: Option<&mut [i64]>,
    ) {
        if *self.extras() == Extras::NONE {
            return self.draw_components(random, rows, labels);
        }
        let width = self.all_columns().len();
        let mut drawn = vec![0.0; rows.len() / self.d() * width];
        self.draw_components(random, &mut drawn, labels.as_deref_mut());
        for (index, (drawn, row)) in
            drawn.chunks_mut(width).zip(rows.chunks_mut(self.d())).enumerate()
        {
            self.finish_draw(drawn, labels.as_mut().map(|labels| &mut labels[index]), random, row);
        }
    }

    fn draw_components(&self, random: &mut Random, rows: &mut [f64], labels: Option<&mut [i64]>) {
        let is_normal = |component: &Component| match component {
            Component::Independent(marginals) => marginals.iter().all(|m| m.family.is_normal()),
            Component::Correlated(_) => true,
            Component::Product(_) => false,
        };
        let share = 1.0 - self.noise().unwrap_or(0.0);
        let (mut draws, mut lottery) = (
            Draws::seeded_by(random),
            Lottery::new(&self.weights().iter().map(|own| own / share).collect::<Vec<_>>()),
        );
        let d = self.all_columns().len();
        if !self.components().iter().all(is_normal) || self.noise().is_some() {
            let mut drawn = vec![0; rows.len() / d];
            for labels in drawn.chunks_mut(BLOCK) {
                lottery.draw(&mut draws);
                lottery.write_labels(labels);
            }
            labels.into_iter().for_each(|labels| labels.copy_from_slice(&drawn));
            return self.draw_by_part(random, &drawn, rows);
        }
        // Normal rows are standard draws moved into place, which is quicker than dealing them out.
        let placement = Placement::of(self);
        let mut standard = vec![0.0; rows.len().min(BLOCK * d).next_multiple_of(RUN)];
        let mut labels = labels.map(|labels| labels.chunks_mut(BLOCK));
        for rows in rows.chunks_mut(BLOCK * d) {
            lottery.draw(&mut draws);
            draws.fill_normal(&mut standard);
            placement.apply(&lottery, &standard, rows);
            if let Some(labels) = labels.as_mut().and_then(Iterator::next) {
                lottery.write_labels(labels);
            }
        }
    }

    /// Draws each component's share of a part's columns in one call, then deals it out to the rows.
    fn draw_by_part(&self, random: &mut Random, labels: &[i64], rows: &mut [f64]) {
        let mut sizes = vec![0; self.k()];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        let products: Vec<_> = self.components().iter().map(Component::product).collect();
        let (mut drawn, mut next) = (Vec::new(), vec![0; self.k()]);
        for (index, columns) in products[0].0.iter().map(|piece| &piece.cover.columns).enumerate() {
            let mut first = 0;
            drawn.resize(labels.len() * columns.len(), 0.0);
            for ((product, &size), next) in products.iter().zip(&sizes).zip(&mut next) {
                let (piece, share) =
                    (&product.0[index], &mut drawn[first..][..size * columns.len()]);
                piece.cover.model.sample(&piece.values, random, share);
                (*next, first) = (first, first + share.len());
            }
            for (row, &label) in rows.chunks_exact_mut(self.all_columns().len()).zip(labels) {
                for &column in columns {
                    row[column] = drawn[next[label as usize]];
                    next[label as usize] += 1;
                }
            }
        }
    }
}
