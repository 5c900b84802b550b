//! Columns that are jointly normal on their axes: normal and lognormal ones.

use std::ops::Range;
use std::sync::Arc;

use super::ellipse::Ellipse;
use super::gaussian_kernel::Whitened;
use super::{ColumnModel, Listed, Member, Model, Reported, Seed, Shape, Step};
use crate::family::{Axis, Family, Link};
use crate::math::linear::{add_scaled, at};
use crate::math::random::Random;
use crate::math::simd::Strip;

pub(super) const LISTED: Listed = Listed {
    name: "correlated",
    families: &["normal", "lognormal"],
    build: |families, _| Ok(Correlated::of(families)),
};

#[derive(Debug)]
pub(crate) struct Correlated {
    families: Vec<Family>,
    ellipse: Ellipse,
    /// The lognormal columns.
    logged: Vec<usize>,
}

impl Correlated {
    pub fn of(families: Vec<Family>) -> Model {
        let logged =
            (0..families.len()).filter(|&a| families[a].law().axis() == Axis::Log).collect();
        Arc::new(Self { ellipse: Ellipse(families.len()), families, logged })
    }
}

impl ColumnModel for Correlated {
    fn name(&self) -> &str {
        LISTED.name
    }

    fn families(&self) -> &[Family] {
        &self.families
    }

    fn shape(&self) -> Shape {
        self.ellipse.shape()
    }

    fn fields(&self) -> Vec<(&str, Range<usize>)> {
        vec![("mean", 0..self.ellipse.0), ("cholesky", self.ellipse.0..self.ellipse.len())]
    }

    fn write_links(&self, links: &mut [Link]) {
        self.ellipse.write_links(links);
    }

    fn prepare(&self, p: &[f64], ready: &mut [f64]) {
        self.ellipse.prepare(p, ready);
    }

    fn prepare_for_gaps(&self, ready: &[f64]) -> Vec<f64> {
        self.ellipse.precision(ready)
    }

    fn ln_densities(
        &self,
        member: &Member,
        offset: Option<f64>,
        room: &mut [Strip],
        out: &mut Strip,
    ) {
        let before = offset.is_none().then(|| Box::new(out.clone()));
        self.ellipse.with_rows(member, None, room, |points, normal, of_gaps, room| {
            let peak = offset.unwrap_or(0.0) + normal.peak;
            Whitened { peak, ..normal }.ln_densities(member.set, points, room, out);
            of_gaps
                .into_iter()
                .chain(before.as_deref())
                .for_each(|more| add_scaled(&mut out.0, 1.0, &more.0));
        });
        self.logged.iter().for_each(|&column| member.subtract_positions(column, out));
    }

    fn accumulate(
        &self,
        member: &Member,
        weights: [&Strip; 2],
        room: &mut [Strip],
        sums: &mut [f64],
    ) {
        let mut unseen = member.room_for_unseen();
        self.ellipse.with_rows(
            member,
            Some((weights, &mut unseen)),
            room,
            |points, normal, _, room| {
                normal.accumulate(member.set, points, weights, room, sums);
            },
        );
        add_scaled(&mut sums[1 + self.ellipse.0..], 1.0, &unseen);
    }

    fn gradient(&self, p: &[f64], sums: &[f64], gradient: &mut [f64], spare: &mut Vec<f64>) {
        self.ellipse.gradient(p, sums, gradient, spare);
    }

    fn maximise(&self, p: &mut [f64], sums: &[f64], step: Step) {
        self.ellipse.maximise(p, sums, sums[0], step);
    }

    fn start(&self, seed: &dyn Seed, p: &mut [f64]) {
        self.ellipse.start(seed, p);
    }

    fn marginal<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        *room = [p[column], self.ellipse.product(p, column, column).sqrt(), 0.0];
        &room[..2]
    }

    fn residual<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        *room = [p[column], p[self.ellipse.0 + at(column, column)], 0.0];
        &room[..2]
    }

    fn covariance(&self, p: &[f64], a: usize, b: usize) -> f64 {
        covariance_of_values(self, p, [a, b], self.ellipse.product(p, a, b))
    }

    fn given(&self, p: &[f64], row: &[f64], kept: &[usize]) -> (Model, Vec<f64>) {
        let families = kept.iter().map(|&column| self.families[column].clone()).collect();
        (Self::of(families), self.ellipse.given(p, &positions(self, row), kept).0)
    }

    fn sample(&self, p: &[f64], random: &mut Random, rows: &mut [f64]) {
        for row in rows.chunks_exact_mut(self.ellipse.0) {
            self.ellipse.draw(p, 1.0, random, row);
            to_values(self, row);
        }
    }

    fn report(&self, p: &[f64]) -> Vec<(Reported, f64)> {
        self.ellipse.report(self, p)
    }
}

/// A row's values on their columns' axes.
pub(super) fn positions(model: &dyn ColumnModel, row: &[f64]) -> Vec<f64> {
    model.families().iter().zip(row).map(|(family, &x)| family.law().axis().position(x)).collect()
}

/// The inverse of [`positions`], in place.
pub(super) fn to_values(model: &dyn ColumnModel, row: &mut [f64]) {
    for (x, law) in row.iter_mut().zip(model.families().iter().map(Family::law)) {
        *x = law.support().nearest(law.axis().value(*x));
    }
}

/// The covariance of two normal or lognormal columns, from that of their positions.
pub(super) fn covariance_of_values(
    model: &dyn ColumnModel,
    p: &[f64],
    columns: [usize; 2],
    of_positions: f64,
) -> f64 {
    let means = columns.map(|column| {
        let law = model.families()[column].law();
        (law.axis() == Axis::Log).then(|| law.mean(model.marginal(p, column, &mut [0.0; 3])))
    });
    match means {
        [Some(a), Some(b)] => a * b * of_positions.exp_m1(),
        [a, b] => a.or(b).unwrap_or(1.0) * of_positions,
    }
}
