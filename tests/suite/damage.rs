//! A damaged file is refused, or gives what the sound one gives.

use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use vr_models::internal::Format;
use vr_models::prelude::*;
use vr_models::reduced_basis::{Gradients, Snapshots};

use crate::support::*;

/// Loads a file, and uses what it holds.
type Loader<'a> = &'a dyn Fn(&str) -> Result<Vec<f64>>;

fn values(estimates: Vec<Estimate>) -> Vec<f64> {
    estimates.iter().flat_map(|estimate| [estimate.value(), estimate.std_error()]).collect()
}

fn quantizer(file: &str) -> Result<Vec<f64>> {
    let quantizer = Quantizer::load(file)?;
    let control = QuantizedVectorControl::new(quantizer.clone()).with_weight_points(256)?;
    Ok([vec![quantizer.distortion()], values(asian_12().with(control).run_all(paths(5))?)].concat())
}

fn snapshots(file: &str) -> Result<Vec<f64>> {
    Snapshots::load(file, calls)?.query(&[100.0, 0.2]).map(values)
}

fn gradients(file: &str) -> Result<Vec<f64>> {
    Gradients::load(file, calls, call_value)?.query(&[100.0, 0.2]).map(values)
}

fn saved_gradients(name: &str) -> String {
    let file = scratch(name);
    greedy(2).with_paths(50).unwrap().gradients(calls, call_value).unwrap().save(&file).unwrap();
    file
}

#[test]
fn damaged_bytes_never_change_a_result() {
    let checkpoint = |file: &str| {
        let pricer = asian_12().with(GeometricControl).fit(Fit::running());
        pricer.checkpoint(file, Duration::MAX).run_all(paths(14)).map(values)
    };
    let (sobol, other) =
        (asian_12().with(Pca).with(Sobol.with_replicates(4).unwrap()), scratch("damage-other"));
    sobol.run_shard(paths(13), Shard::new(1, 2).unwrap(), &other).unwrap();
    let shard = |file: &str| sobol.merge_shards(paths(13), [file, &other]).map(values);
    let files: [(String, Loader); 5] = [
        (fixture("quantizer_v1.json"), &quantizer),
        (fixture("reduced_basis_v1.json"), &snapshots),
        (saved_gradients("damage-gradients"), &gradients),
        (fixture("checkpoint_v1.json"), &checkpoint),
        (fixture("shard_v1.json"), &shard),
    ];

    let (mut rng, file) = (Xoshiro256PlusPlus::seed_from_u64(0), scratch("damaged"));
    for (original, loader) in files {
        let load = |bytes: &[u8]| std::fs::write(&file, bytes).map(|()| loader(&file)).unwrap();
        let sound = std::fs::read(&original).unwrap();
        let expected = load(&sound).unwrap();
        for trial in 0..300 {
            let (mut bytes, place) = (sound.clone(), rng.random_range(0..sound.len()));
            let stretch = place..sound.len().min(place + rng.random_range(1..40));
            match trial % 6 {
                0 => bytes[place] ^= 1 << rng.random_range(0..8),
                1 => bytes[place] = rng.random_range(b'0'..=b'9'),
                2 => bytes.truncate(place),
                3 => drop(bytes.drain(stretch)),
                4 => drop(bytes.splice(place..place, sound[stretch].to_vec())),
                _ => drop(bytes.splice(place..place, [b'['; 5000])),
            }
            match load(&bytes) {
                Ok(found) => assert_eq!(found, expected, "{original}, trial {trial}"),
                Err(error) => assert!(matches!(error, Error::Storage { .. }), "{error}"),
            }
        }
        for bytes in [&b""[..], b"\xff\xfe\x00", b"\xef\xbb\xbf", b"null", &[0; 64]] {
            assert!(matches!(load(bytes), Err(Error::Storage { .. })), "{original}");
        }
        assert!(refusal(loader(env!("CARGO_TARGET_TMPDIR"))).contains("not a regular file"));
    }
}

/// Replaces one part of a value, at any depth.
pub fn mutate(value: &mut Value, rng: &mut Xoshiro256PlusPlus) {
    let mut parts: Vec<&mut Value> = match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(fields) => fields.values_mut().collect(),
        _ => Vec::new(),
    };
    if !parts.is_empty() && rng.random_ratio(5, 6) {
        let part = rng.random_range(0..parts.len());
        return mutate(parts[part], rng);
    }
    let others =
        [json!(0), json!(1), json!(-1.0), json!(1e308), json!(u64::MAX), json!([]), json!(null)];
    match (value, rng.random_range(0..3)) {
        (Value::Array(items), 0) => drop(items.pop()),
        (Value::Array(items), 1) => items.extend(items.clone()),
        (other, _) => *other = others[rng.random_range(0..others.len())].clone(),
    }
}

/// Users may write quantizers and bases with tools of their own, so a right checksum proves nothing.
#[test]
fn wrong_content_under_a_right_checksum_is_refused_or_harmless() {
    let files: [(String, &str, Loader); 3] = [
        (fixture("quantizer_v1.json"), "vr-quantizer", &quantizer),
        (fixture("reduced_basis_v1.json"), "vr-reduced-basis", &snapshots),
        (saved_gradients("resealed-gradients"), "vr-reduced-basis", &gradients),
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for (original, name, loader) in files {
        let file = scratch(&format!("resealed-{name}"));
        let (format, mut refused) = (Format::new(name, 1), 0);
        for _ in 0..200 {
            let mut content: Value = format.load(original.as_ref(), Ok).unwrap();
            mutate(&mut content, &mut rng);
            format.save(file.as_ref(), &content).unwrap();
            match loader(&file) {
                Ok(numbers) => assert!(numbers.iter().all(|x| x.is_finite()), "{content}"),
                Err(_) => refused += 1,
            }
        }
        assert!((100..200).contains(&refused), "{original}: {refused}");
    }
}
