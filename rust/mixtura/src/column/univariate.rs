//! One column with a family of its own.

use std::ops::Range;
use std::sync::Arc;

use super::{ColumnModel, Member, Model, Seed, Shape, Step};
use crate::family::{Constants, Family, Link, Subset, mean_score};
use crate::math::random::Random;
use crate::math::simd::{Strip, splat, vectorised, vectors};

#[derive(Debug)]
pub(crate) struct Univariate(pub Family);

fn member_of<'a>(member: &Member<'a>) -> (&'a [f64], &'a Constants) {
    (member.p, member.ready.first_chunk().unwrap_or(&[0.0; 6]))
}

impl ColumnModel for Univariate {
    fn name(&self) -> &str {
        "univariate"
    }

    fn families(&self) -> &[Family] {
        std::slice::from_ref(&self.0)
    }

    fn shape(&self) -> Shape {
        let (numbers, freedom) = (self.0.law().parameters().len(), self.0.law().freedom());
        let ready = Constants::default().len();
        Shape { numbers, freedom, sums: 1 + numbers, ready, strips: 1, is_elliptical: false }
    }

    fn fields(&self) -> Vec<(&str, Range<usize>)> {
        match self.0.levels() {
            Some(levels) => vec![("probabilities", 0..levels.len())],
            None => self.0.parameter_names().into_iter().zip((0..).map(|i| i..i + 1)).collect(),
        }
    }

    fn write_links(&self, links: &mut [Link]) {
        links.iter_mut().zip(self.0.law().parameters()).for_each(|(link, own)| *link = own.link);
    }

    fn prepare(&self, p: &[f64], ready: &mut [f64]) {
        ready.copy_from_slice(&self.0.law().constants(p));
    }

    fn ln_densities(
        &self,
        member: &Member,
        offset: Option<f64>,
        room: &mut [Strip],
        out: &mut Strip,
    ) {
        let (law, features) = (self.0.law(), &member.features()[0]);
        let [present] = member.present() else {
            return law.ln_densities(member.set, member_of(member), features, offset, out);
        };
        law.ln_densities(member.set, member_of(member), features, Some(0.0), &mut room[0]);
        vectorised!(member.set, |simd| for i in vectors(simd, features.rows) {
            let before = match offset {
                Some(offset) => splat(simd, offset),
                None => out.load(simd, i),
            };
            out.store(i, before + present.load(simd, i).if_below(0.5, 0.0, room[0].load(simd, i)));
        });
    }

    fn accumulate(
        &self,
        member: &Member,
        [mut first, second]: [&Strip; 2],
        room: &mut [Strip],
        sums: &mut [f64],
    ) {
        let features = &member.features()[0];
        if let [present] = member.present() {
            vectorised!(member.set, |simd| for i in vectors(simd, features.rows) {
                room[0].store(i, first.load(simd, i) * present.load(simd, i));
            });
            first = &room[0];
        }
        self.0.law().accumulate(member.set, member_of(member), features, [first, second], sums);
    }

    fn maximise(
        &self,
        p: &mut [f64],
        sums: &[f64],
        Step { fixed, common_mass, spare: score, .. }: Step,
    ) {
        let law = self.0.law();
        score.resize(p.len(), 0.0);
        if !mean_score(&sums[1..], common_mass.unwrap_or(sums[0]), score) {
            return;
        }
        if fixed.is_empty() {
            return law.maximise(p, score);
        }
        let before = p.to_vec();
        if common_mass.is_some() {
            // Only the mean can be fixed while variances are shared.
            score[0] = 0.0;
            law.maximise(p, score);
        } else {
            law.scoring_step(p, score, fixed);
        }
        (0..p.len()).filter(|&i| fixed[i]).for_each(|i| p[i] = before[i]);
    }

    fn restrain(&self, p: &mut [f64]) {
        self.0.law().restrain(p);
    }

    fn widen(&self, p: &mut [f64], _: usize, floor: f64) {
        self.0.law().widen(p, floor);
    }

    fn start(&self, seed: &dyn Seed, p: &mut [f64]) {
        let (law, (centres, spreads)) = (self.0.law(), seed.column(0));
        let subset = Subset { centres: &centres, spreads: &spreads, weights: seed.weights() };
        if law.is_discrete() && law.is_smooth() {
            // EM never leaves the very edge of a parameter's range, such as a mean count of 0.
            let ((centre, spread), support) = (subset.centre_and_spread(), law.support());
            let centre = centre.max(support.least + 0.05).min(support.greatest - 0.05);
            law.place(centre, spread.max(0.2), p);
        } else {
            law.start(subset, seed.least(0, centres[0]), p);
        }
    }

    fn marginal<'a>(&self, p: &'a [f64], _: usize, _: &'a mut [f64; 3]) -> &'a [f64] {
        p
    }

    fn given(&self, p: &[f64], _: &[f64], _: &[usize]) -> (Model, Vec<f64>) {
        (Arc::new(Self(self.0.clone())), p.to_vec())
    }

    fn sample(&self, p: &[f64], random: &mut Random, rows: &mut [f64]) {
        self.0.law().sample(p, random, rows);
    }
}
