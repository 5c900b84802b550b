//! The vector kernels, against the scalar functions.

use super::{Member, Reference, assert_near, check_all};
use crate::math::simd::{InstructionSet, Strip};

/// A cell's spread: a tenth of the member's, and none where rows never share a cell.
fn cell_spread(member: &Member) -> f64 {
    let spread = member.law().centre_and_spread(&member.p).1;
    if member.law().is_smooth() { 0.1 * spread } else { 0.0 }
}

#[test]
fn kernels_match_the_density_on_every_instruction_set() {
    for set in InstructionSet::available() {
        check_all(|member| {
            let (law, values) = (member.law(), member.draws(101));
            let block = member.block(set, &values, 0.0);
            let mut added = Strip([2.0; _]);
            law.ln_densities(set, (&member.p, &law.constants(&member.p)), &block, None, &mut added);
            for ((&x, found), added) in
                values.iter().zip(member.ln_densities(set, &block)).zip(added.0)
            {
                assert_near!(found, law.ln_pdf(&member.p, x), 1e-10, "{member:?} at {x}, {set:?}");
                assert_eq!(added, found + 2.0);
            }
        });
        for reference in Reference::all() {
            let member = reference.member();
            for &(x, ln_pdf, ..) in reference.points.iter().filter(|point| point.0.abs() < 1e140) {
                let found = member.ln_densities(set, &member.block(set, &[x], 0.0))[0];
                assert_near!(found, ln_pdf, 1e-10, "{member:?} at {x}, {set:?}");
            }
        }
    }
}

#[test]
fn the_score_is_the_gradient_for_rows_and_cells() {
    for set in InstructionSet::available() {
        check_all(|member| {
            for spread in [0.0, cell_spread(member)] {
                let block = member.block(set, &member.draws(13), spread);
                let score = member.mean_score(set, &block);
                let mean =
                    |member: &Member| member.ln_densities(set, &block).iter().sum::<f64>() / 13.0;
                for i in member.moving() {
                    let (found, expected) = (score[i] * member.unit(i), member.slope(i, mean));
                    assert_near!(
                        found,
                        expected,
                        1e-6,
                        "{member:?}, {i}, spread {spread}, {set:?}"
                    );
                }
            }
        });
    }
}

#[test]
fn a_cell_stands_for_the_mean_of_its_rows() {
    let set = InstructionSet::current();
    check_all(|member| {
        let (law, p, axis) = (member.law(), &member.p, member.law().axis());
        let (x, mut spread) = (law.ppf(p, 0.6), 0.1 * law.centre_and_spread(p).1);
        if law.is_discrete() {
            spread = spread.floor();
        }
        if law.is_smooth() && spread > 0.0 {
            let sides =
                [-spread, spread].map(|step| law.ln_pdf(p, axis.value(axis.position(x) + step)));
            let bend = 0.5 * (sides[0] + sides[1]) - law.ln_pdf(p, x);
            let found =
                member.ln_densities(set, &member.block(set, &[x], spread))[0] - law.ln_pdf(p, x);
            if law.name() == "student" {
                // Its cell is a lower bound, which is tight at the mode.
                assert!(1.5 * bend < found && found <= bend, "{member:?}: {found}, {bend}");
            } else {
                assert_near!(found, bend, 5e-4, "{member:?}");
            }
        }
    });
}

#[test]
fn far_rows_give_no_nan() {
    for set in InstructionSet::available() {
        check_all(|member| {
            let mut values = vec![-1e250, -3.0, 0.0, 1e-250, 0.5, 1.0, 1.0 - 1e-16, 1e15, 1e250];
            values.retain(|&x| member.law().support().contains(x));
            for spread in [0.0, cell_spread(member)] {
                let block = member.block(set, &values, spread);
                let (densities, law) = (member.ln_densities(set, &block), member.law());
                assert!(
                    densities.iter().all(|ln| *ln < f64::INFINITY),
                    "{member:?}: {densities:?}"
                );
                let (mut sums, constants) =
                    (vec![0.0; member.p.len() + 1], law.constants(&member.p));
                law.accumulate(set, (&member.p, &constants), &block, [&Strip::ZERO; 2], &mut sums);
                assert!(sums.iter().all(|sum| *sum == 0.0), "{member:?}: {sums:?}");
            }
        });
    }
}
