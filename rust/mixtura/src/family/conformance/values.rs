//! Densities, tails, quantiles, moments and samples.

use std::f64::consts::{PI, TAU};

use super::{Member, Reference, assert_near, check_all};
use crate::family::Tail;
use crate::math::special::integral;

#[test]
fn values_match_the_reference_far_into_the_tails() {
    for reference in Reference::all() {
        let member = reference.member();
        let (law, p) = (member.law(), &member.p);
        for &(x, ln_pdf, upper, ln_mass) in &reference.points {
            assert_near!(law.ln_pdf(p, x), ln_pdf, 1e-11, "{member:?} at {x}");
            let [ln_cdf, ln_sf] = [law.ln_cdf(p, x), law.ln_sf(p, x)];
            let (lesser, greater) = if upper { (ln_sf, ln_cdf) } else { (ln_cdf, ln_sf) };
            assert_near!(lesser, ln_mass, 1e-11, "{member:?} beyond {x}");
            if ln_mass > -700.0 {
                assert_near!(greater / (-ln_mass.exp()).ln_1p(), 1.0, 1e-9, "{member:?} to {x}");
            }
        }
        for (found, expected) in [law.mean(p), law.sd(p)].into_iter().zip(reference.moments) {
            assert_near!(found, expected, 1e-10, "the moments of {member:?}");
        }
    }
}

#[test]
fn the_ends_of_the_line_hold_nothing() {
    check_all(|member| {
        let (law, p) = (member.law(), &member.p);
        let nothing = f64::NEG_INFINITY;
        assert_eq!([law.ln_cdf(p, nothing), law.ln_sf(p, nothing)], [nothing, 0.0]);
        assert_eq!([law.ln_cdf(p, -nothing), law.ln_sf(p, -nothing)], [0.0, nothing]);
        assert_eq!([law.ln_pdf(p, nothing), law.ln_pdf(p, -nothing)], [nothing; 2]);
        for x in [f64::MIN, -1.0, 0.0, 5e-324, 0.5, 1.0, 1e15, f64::MAX] {
            let (ln_pdf, total) =
                (law.ln_pdf(p, x), law.ln_cdf(p, x).exp() + law.ln_sf(p, x).exp());
            assert!(!ln_pdf.is_nan() && (total - 1.0).abs() < 1e-14, "{member:?} at {x}");
        }
        assert!(law.ppf(p, 0.0) <= law.ppf(p, 1e-9) && law.ppf(p, 1.0 - 1e-9) <= law.ppf(p, 1.0));
    });
}

#[test]
fn the_density_adds_up_to_the_cdf() {
    check_all(|member| {
        let (law, p, axis) = (member.law(), &member.p, member.law().axis());
        let (from, to) = (law.ppf(p, 0.05), law.ppf(p, 0.95));
        let (found, before) = if law.is_discrete() {
            let values = (0..=(to - from) as u32).map(|step| from + f64::from(step));
            (values.map(|x| law.ln_pdf(p, x).exp()).sum::<f64>(), from - 1.0)
        } else {
            let (start, width) =
                (axis.position(from), (axis.position(to) - axis.position(from)) / 20.0);
            let density = |u| (law.ln_pdf(p, axis.value(u)) + axis.ln_stretch(u)).exp();
            ((0..20).map(|i| integral(density, start + f64::from(i) * width, width)).sum(), from)
        };
        assert_near!(
            found,
            law.ln_cdf(p, to).exp() - law.ln_cdf(p, before).exp(),
            1e-9,
            "{member:?}"
        );
    });
}

#[test]
fn the_ppf_inverts_the_cdf() {
    check_all(|member| {
        let (law, p) = (member.law(), &member.p);
        for q in [1e-30, 1e-9, 0.01, 0.4, 0.5, 0.8, 1.0 - 1e-6, 1.0 - 1e-14] {
            let x = law.ppf(p, q);
            let slack = if law.is_discrete() { 0.0 } else { 1e-12 * x.abs() + 1e-300 };
            let excess = |x| super::super::quantile::excess(law, p, q, x);
            let (below, above) = (excess((x - slack).next_down()), excess(x + slack));
            assert!(below <= 1e-12 && above >= -1e-12, "{member:?} at {q}: {x}, {below}, {above}");
        }
    });
}

#[test]
fn samples_match_the_cdf_and_the_moments() {
    const N: usize = 40_000;
    check_all(|member| {
        let (law, p, draws) = (member.law(), &member.p, member.draws(N));
        let average = |f: &dyn Fn(f64) -> f64| draws.iter().map(|&x| f(x)).sum::<f64>() / N as f64;
        assert!(draws.iter().all(|&x| law.support().contains(x)));
        for limit in [0.1, 0.5, 0.9].map(|q| law.ppf(p, q)) {
            let share = average(&|x| f64::from(x <= limit));
            assert_near!(share, law.ln_cdf(p, limit).exp(), 0.01, "{member:?}");
        }
        let (mean, sd) = (law.mean(p), law.sd(p));
        if law.period().is_some() {
            assert_near!(
                average(&|x| (x - mean).cos()),
                (-0.5 * sd * sd).exp(),
                0.015,
                "{member:?}"
            );
        } else if sd.is_normal() {
            assert_near!(average(&|x| (x - mean) / sd), 0.0, 0.02, "{member:?}");
            assert_near!(average(&|x| ((x - mean) / sd).powi(2)), 1.0, 0.15, "{member:?}");
        }
    });
}

#[test]
fn a_mean_and_sd_give_back_two_parameters() {
    check_all(|member| {
        let (law, p) = (member.law(), &member.p);
        let found = member.family.parameters_from_mean_and_sd(law.mean(p), law.sd(p));
        assert_eq!(found.is_ok(), p.len() == 2, "{member:?}");
        for (found, expected) in found.unwrap_or_default().iter().zip(p) {
            assert_near!(found / expected, 1.0, 1e-8, "{member:?}");
        }
    });
    for (name, mean, sd) in
        [("beta", 0.5, 0.6), ("negative_binomial", 9.0, 2.0), ("gamma", -1.0, 1.0)]
    {
        assert!(Member::of(name, &[]).family.parameters_from_mean_and_sd(mean, sd).is_err());
    }
}

#[test]
fn tails_and_their_slopes_match_the_cdf() {
    check_all(|member| {
        let (law, p, d) = (member.law(), &member.p, member.p.len());
        let inner = [1e-8, 0.1, 0.45, 0.7, 1.0 - 1e-8].map(|q| law.ppf(p, q));
        let edges = [&[f64::NEG_INFINITY], &inner[..], &[f64::INFINITY]].concat();
        let (mut tails, mut slopes) = ([Tail::default(); 7], vec![f64::NAN; 7 * d]);
        law.tails(p, &edges, &mut tails, &mut slopes);
        for ((&x, tail), slopes) in edges.iter().zip(tails).zip(slopes.chunks(d)) {
            let ln_mass = |member: &Member| law.tail(&member.p, x).ln_side(tail.upper);
            assert_near!(tail.ln_mass, ln_mass(member), 1e-12, "{member:?} at {x}");
            assert!(tail.ln_mass < -0.4 && slopes.iter().all(|slope| slope.is_finite()));
            for i in member.moving() {
                let expected =
                    if tail.ln_mass.is_finite() { member.slope(i, ln_mass) } else { 0.0 };
                assert_near!(slopes[i] * member.unit(i), expected, 1e-5, "{member:?} at {x}, {i}");
            }
        }
    });
}

#[test]
fn angles_wrap_around() {
    let member = Member::of("vonmises", &[0.0, 2.0]);
    let law = member.law();
    assert_near!(law.ln_pdf(&member.p, -0.3), law.ln_pdf(&member.p, 3.0 * TAU + 0.3), 1e-13, "");
    assert!(law.validate(&[1.0, 0.0]).is_ok() && law.validate(&[1.0, -1.0]).is_err());
    assert_near!(law.ln_cdf(&[1.0, 0.0], PI / 2.0), 0.25f64.ln(), 1e-13, "even angles");
    let (mut tails, mut slopes) = ([Tail::default(); 3], [0.0; 6]);
    law.tails(&member.p, &[-PI, 0.0, PI], &mut tails, &mut slopes);
    for (tail, cdf) in tails.iter().zip([0.0, 0.5, 1.0]) {
        assert_near!(tail.ln_side(false).exp(), cdf, 1e-13, "bins from -π to π");
    }
    let fitted = member.family.most_likely(&[6.0, 0.2 - TAU, 6.0 + TAU, 0.2], &[1.0; 4]).unwrap();
    assert_near!(fitted[0], 3.1 + PI, 1e-12, "the mean across the seam");
}
