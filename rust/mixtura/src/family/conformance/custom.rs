//! Built-in families passed in as a user's own must behave as the originals do.

use super::{Member, assert_near};
use crate::family::{CustomDefinition, CustomFamily, CustomParameter, Distribution, Family, Tail};
use crate::math::simd::InstructionSet;

#[derive(Debug)]
struct Disguised(Family);

impl Disguised {
    fn fill(&self, f: Function, members: &[f64], values: &[f64], out: &mut [f64]) {
        let members = members.chunks(self.0.parameter_names().len());
        let found = members.flat_map(|p| values.iter().map(move |&x| f(self.0.law(), p, x)));
        out.copy_from_slice(&found.collect::<Vec<f64>>());
    }
}

type Function = fn(&dyn Distribution, &[f64], f64) -> f64;

impl CustomFamily for Disguised {
    fn ln_pdf(&self, members: &[f64], values: &[f64], out: &mut [f64]) {
        self.fill(|law, p, x| law.ln_pdf(p, x), members, values, out);
    }

    fn ln_cdf(&self, members: &[f64], values: &[f64], out: &mut [f64]) {
        self.fill(|law, p, x| law.ln_cdf(p, x), members, values, out);
    }

    fn ln_sf(&self, members: &[f64], values: &[f64], out: &mut [f64]) {
        self.fill(|law, p, x| law.ln_sf(p, x), members, values, out);
    }

    fn ppf(&self, member: &[f64], probabilities: &[f64], out: &mut [f64]) {
        self.fill(|law, p, q| law.ppf(p, q), member, probabilities, out);
    }

    fn mean_and_sd(&self, member: &[f64]) -> (f64, f64) {
        (self.0.law().mean(member), self.0.law().sd(member))
    }
}

/// Each original, with its disguise.
fn pairs() -> Vec<(Member, Member)> {
    const FAR: f64 = f64::INFINITY;
    let shape = |name| CustomParameter::shape(name, 0.0, FAR, 2.0);
    let (loc, scale) = (CustomParameter::location("loc"), CustomParameter::scale("scale"));
    let cases = [
        (Member::of("gumbel", &[5e200, 1e200]), vec![loc.clone(), scale.clone()], (-FAR, FAR)),
        (
            Member::of("student", &[1.0, 2.0, 4.0]),
            vec![loc, scale.clone(), shape("df")],
            (-FAR, FAR),
        ),
        (Member::of("gamma", &[60.0, 1e-200]), vec![shape("shape"), scale], (0.0, FAR)),
        (Member::of("beta", &[0.7, 30.0]), vec![shape("a"), shape("b")], (0.0, 1.0)),
        (Member::of("poisson", &[900.0]), vec![shape("mean")], (0.0, FAR)),
        (
            Member::of("geometric", &[0.1]),
            vec![CustomParameter::shape("p", 0.0, 1.0, 0.5)],
            (0.0, FAR),
        ),
    ];
    let pair = |(original, parameters, support): (Member, _, _)| {
        let mut definition = CustomDefinition::new("mine", parameters);
        (definition.support, definition.is_discrete) = (support, original.family.is_discrete());
        let family = Family::custom(definition, Disguised(original.family.clone())).unwrap();
        (original.clone(), Member { family, ..original })
    };
    cases.map(pair).into()
}

#[test]
fn kernels_tails_and_estimates_agree() {
    let set = InstructionSet::current();
    for (original, custom) in pairs() {
        let values = custom.draws(200);
        let spread = original.law().centre_and_spread(&original.p).1;
        let cell = if original.family.is_discrete() { 0.0 } else { 0.01 * spread };
        let results = [&original, &custom].map(|member| {
            let (rows, cells) = (member.block(set, &values, 0.0), member.block(set, &values, cell));
            let (mut tails, mut slopes) = ([Tail::default()], vec![0.0; member.p.len()]);
            member.law().tails(&member.p, &values[..1], &mut tails, &mut slopes);
            let fit = member.family.most_likely(&values, &[1.0; 200]).unwrap();
            let per_unit =
                |slopes: Vec<f64>| (0..fit.len()).map(|i| slopes[i] * original.unit(i)).collect();
            let parts: [Vec<f64>; 6] = [
                member.ln_densities(set, &rows),
                per_unit(member.mean_score(set, &rows)),
                per_unit(slopes),
                fit.iter().zip(&member.p).map(|(found, truth)| found / truth).collect(),
                vec![tails[0].ln_side(true)],
                vec![0.1 * member.ln_densities(set, &cells)[0]],
            ];
            parts.concat()
        });
        for (expected, found) in results[0].iter().zip(&results[1]) {
            assert_near!(*found, *expected, 1e-5, "{original:?}");
        }
    }
}

#[test]
fn a_faulty_definition_is_refused() {
    let (loc, scale) = (CustomParameter::location, CustomParameter::scale);
    for (name, parameters) in [
        ("Normal", vec![loc("a")]),
        ("mine", vec![]),
        ("mine", vec![loc("a"), scale("a")]),
        ("mine", vec![scale("a"), scale("b")]),
        ("mine", vec![CustomParameter::shape("a", 0.0, 1.0, 2.0)]),
    ] {
        let definition = CustomDefinition::new(name, parameters);
        assert!(Family::custom(definition, Disguised(Family::normal())).is_err());
    }
}
