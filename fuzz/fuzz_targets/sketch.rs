//! Any bytes are refused, or load as a sketch that can be saved again, merged and fitted.

#![no_main]

use mixtura::stream::Sketch;
use mixtura::{Monitor, Options, Sizes};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(sketch) = Sketch::from_bytes(&resealed(bytes)) else { return };
    let saved = sketch.to_bytes();
    assert_eq!(Sketch::from_bytes(&saved).unwrap().to_bytes(), saved);

    let _ = sketch.clone().merge(&sketch);
    let mut options = Options::default();
    (options.k, options.max_iter) = (Sizes::from(1), 5);
    if let Ok(fit) = sketch.fit(&options, None, &Monitor::new()) {
        assert!(!fit.loglik().is_nan());
    }
});

/// The bytes with a true checksum at their end, without which no mutation would get past it.
fn resealed(bytes: &[u8]) -> Vec<u8> {
    let body = &bytes[..bytes.len().saturating_sub(8)];
    let step = |sum: u64, byte: &u8| (sum ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    [body, &body.iter().fold(0xcbf2_9ce4_8422_2325, step).to_le_bytes()].concat()
}
