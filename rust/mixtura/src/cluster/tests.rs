//! Reading a raw table, and merging on each kind of observation.

use super::{RawColumn, Rule, merge, read_table};
use crate::{Data, Families, Mixture, Monitor};

#[test]
fn each_column_is_read_for_what_it_is() {
    let column = |name: &str, value: fn(f64) -> f64| RawColumn {
        name: name.into(),
        values: (0..200).map(|row| value(f64::from(row))).collect(),
        levels: None,
    };
    let columns = vec![
        column("serial", |row| row + 1.0),
        column("constant", |_| 7.0),
        column("flag", |row| row % 2.0),
        column("length", f64::sin),
        column("amount", |row| if row % 3.0 == 0.0 { 0.0 } else { (4.0 * row.sin()).exp() }),
        column("calls", |row| (-3.0 * ((row * 0.618).fract() + 0.001).ln()).floor().max(0.0)),
    ];
    let reading = read_table(columns, None, false).unwrap();
    let Families::PerColumn(families) = &reading.options.families else { panic!("no families") };
    let names: Vec<&str> = families.iter().map(|family| family.name()).collect();
    assert_eq!(names, ["categorical", "normal", "lognormal", "negative_binomial"]);
    assert_eq!(reading.columns[0].0, 2);
    assert_eq!(reading.options.atoms, [crate::Atoms { column: 2, values: vec![0.0] }]);
}

#[test]
fn an_interval_is_shared_out_by_its_probability() {
    let component = |mean: f64| serde_json::json!({"weight": 1, "marginals": [{"family": "normal", "mean": mean, "sd": 1}]});
    let model = serde_json::json!({"components": [component(0.0), component(1.0)]});
    let (mixture, monitor) =
        (Mixture::from_json(model.to_string().as_bytes()).unwrap(), Monitor::default());
    let data = Data::censored(&[1.0], &[f64::INFINITY]).unwrap();
    let mut shares = [0.0; 2];
    let clustering = merge(&mixture, &data, Rule::Entropy, Some(2), &monitor).unwrap();
    clustering.predict_proba(&data, &mut shares, &monitor).unwrap();
    let beyond_one_sd = 0.158_655_253_931_457;
    assert!((shares[0] - beyond_one_sd / (beyond_one_sd + 0.5)).abs() < 1e-9, "{shares:?}");
}
