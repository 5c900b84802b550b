//! Finds the populations in a column of measurements, and labels new ones.

use mixtura::{Columns, Data, Mixture, Monitor, Options};

fn main() -> mixtura::Result<()> {
    // Measurements drawn from a known mixture stand in for your own.
    let truth = r#"{"components": [
        {"weight": 0.3, "marginals": [{"family": "normal", "mean": 10, "sd": 1}]},
        {"weight": 0.7, "marginals": [{"family": "normal", "mean": 18, "sd": 2}]}]}"#;
    let (mut lengths, monitor) = (vec![0.0; 1000], Monitor::new());
    Mixture::from_json(truth.as_bytes())?.sample(0, &mut lengths, None, &monitor)?;

    // By default the components are normal, and BIC chooses their number.
    let fit = mixtura::fit(&Data::points(&lengths), &Options::default(), &monitor)?;
    assert_eq!(fit.k(), 2);
    println!("{}", fit.mixture().to_json()?);

    let mut labels = [0; 2];
    fit.mixture().predict(&Columns::from(&[9.5, 20.0]), &mut labels)?;
    assert_eq!(labels, [0, 1]);
    Ok(())
}
