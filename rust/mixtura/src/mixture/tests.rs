//! Parts, noise and atoms, against closed forms.

use serde_json::json;

use super::{Columns, Layout, Mixture};

fn read(model: serde_json::Value) -> Mixture {
    Mixture::from_json(model.to_string().as_bytes()).unwrap()
}

fn densities(mixture: &Mixture, values: &[f64]) -> Vec<f64> {
    let mut found = vec![0.0; values.len() / mixture.d()];
    mixture.logpdf(&Columns::from_rows(values, mixture.d()).unwrap(), &mut found).unwrap();
    found.into_iter().map(f64::exp).collect()
}

fn normal(z: f64) -> f64 {
    (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
}

fn assert_close(found: &[f64], expected: &[f64]) {
    let is_close = |(a, b): (&f64, &f64)| (a / b - 1.0).abs() < 1e-12;
    assert!(found.iter().zip(expected).all(is_close), "{found:?} is not {expected:?}");
}

#[test]
fn a_component_is_the_product_of_its_parts_with_any_cells_missing() {
    let mixture = read(json!({"version": 2, "components": [{"weight": 1, "parts": [
        {"model": "correlated", "columns": [0, 2], "families": ["normal", "normal"],
         "mean": [0, 0], "cholesky": [1, 0.6, 0.8]},
        {"column": 1, "family": "exponential", "scale": 0.5},
    ]}]}));
    let (waiting, gap) = (2.0 * (-1.0_f64).exp(), f64::NAN);
    let rows = [[1.0, 0.5, 1.0], [gap, 0.5, 1.0], [1.0, gap, gap]];
    let expected = [normal(1.0) * normal(0.5) / 0.8 * waiting, normal(1.0) * waiting, normal(1.0)];
    assert_close(&densities(&mixture, rows.as_flattened()), &expected);
    // Rows that share their gaps take a path of their own.
    for (row, expected) in rows.iter().zip(expected) {
        assert_close(&densities(&mixture, &row.repeat(21)), &[expected; 21]);
    }
}

#[test]
fn noise_is_pinned_outside_the_components() {
    let mixture = read(json!({"version": 2, "noise": {"weight": 0.2, "ranges": [[-5, 5]]},
        "components": [{"weight": 0.8, "marginals": [{"family": "normal", "mean": 0, "sd": 1}]}]}));
    let (layout, model) = Layout::of(&mixture);
    assert_eq!((mixture.k(), layout.size(&model), layout.k(&model)), (1, 1, 2));
    assert_close(&densities(&mixture, &[1.0]), &[0.8 * normal(1.0) + 0.02]);
    let mut labels = [9; 2];
    mixture.predict(&Columns::from_rows(&[0.0, 4.0], 1).unwrap(), &mut labels).unwrap();
    assert_eq!(labels, [0, -1]);
}

#[test]
fn an_atom_takes_its_share_from_the_density() {
    let mixture = read(json!({"version": 2, "atoms": [{"column": 0, "values": [0]}],
    "components": [{"weight": 1, "marginals": [
        {"family": "normal", "mean": 3, "sd": 1},
        {"family": "categorical", "levels": ["other", "0"], "probabilities": [0.75, 0.25]},
    ]}]}));
    assert_close(&densities(&mixture, &[0.0, 2.0]), &[0.25, 0.75 * normal(1.0)]);
    assert_close(&[mixture.moments(0, 0).0], &[2.25]);
}
