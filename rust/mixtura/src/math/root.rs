//! Roots of functions of one variable.

/// The root of an increasing `f`, sought from `guess` in growing steps; infinite if it has none.
pub(crate) fn increasing_root(mut f: impl FnMut(f64) -> f64, guess: f64, step: f64) -> f64 {
    let mut near = (guess, f(guess));
    let mut step = step.max(f64::MIN_POSITIVE).copysign(-near.1);
    while near.1 != 0.0 {
        let x = near.0 + step;
        if !x.is_finite() {
            return x;
        }
        let far = (x, f(x));
        if (far.1 < 0.0) != (near.1 < 0.0) {
            return narrow(f, near, far);
        }
        (near, step) = (far, 3.0 * step);
    }
    near.0
}

/// The method of Chandrupatla (1997). It falls back on bisection, so `f` may be infinite.
fn narrow(mut f: impl FnMut(f64) -> f64, mut newest: (f64, f64), mut other: (f64, f64)) -> f64 {
    let mut share = 0.5;
    for _ in 0..200 {
        if newest.1 == 0.0 || other.1 == 0.0 {
            break;
        }
        let x = newest.0 + share * (other.0 - newest.0);
        let (a, fa) = (x, f(x));
        let (c, fc) = if (fa < 0.0) == (newest.1 < 0.0) {
            newest
        } else {
            std::mem::replace(&mut other, newest)
        };
        newest = (a, fa);
        let (b, fb) = other;
        let least = (f64::EPSILON * a.abs() + f64::MIN_POSITIVE) / (b - a).abs();
        if least >= 0.5 || least.is_nan() {
            break;
        }
        let (along, up) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
        share = if up * up < along && (1.0 - up).powi(2) < 1.0 - along {
            fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        } else {
            0.5
        };
        share = share.max(least).min(1.0 - least);
    }
    if newest.1.abs() <= other.1.abs() { newest.0 } else { other.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_roots_to_rounding() {
        assert!((increasing_root(|x| x * x.abs() - 2.0, 0.0, 5.0) - 2f64.sqrt()).abs() < 1e-15);
        let tiny = increasing_root(|x| x.max(0.0).ln() + 20.0, 3.0, 1.0);
        assert!((tiny.ln() + 20.0).abs() < 1e-14);
        assert!((increasing_root(|x| x - 1e200, 0.0, 1.0) / 1e200 - 1.0).abs() < 1e-15);
        assert_eq!(increasing_root(|x| x.atan() - 2.0, 0.0, 1.0), f64::INFINITY);
    }
}
