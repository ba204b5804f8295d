//! Makes a field, compresses it once, and retrieves it at three fidelities.

use ipcomp::{Archive, Bound, Options, Target};

fn main() -> ipcomp::Result<()> {
    let shape = [96, 128, 128];
    let vortices = |index: usize| {
        let [z, y, x] =
            [index / 128 / 128, index / 128 % 128, index % 128].map(|at| at as f64 / 9.0);
        (x + 2.0 * y.sin()).sin() * (y + 2.0 * z.cos()).cos() + (z + 3.0 * x.sin()).sin() / 3.0
    };
    let field: Vec<f64> = (0..shape.iter().product()).map(vortices).collect();

    let bytes = ipcomp::compress(&field, &shape, &Options::new(Bound::Absolute(1e-9)))?;
    println!(
        "{} bytes compress to {} at a bound of 1e-9\n",
        8 * field.len(),
        bytes.len()
    );

    let archive = Archive::from_bytes(bytes)?;
    println!("requested  bytes read  guaranteed  true error");
    for bound in [1e-2, 1e-5, 1e-9] {
        let plan = archive.plan(Target::Absolute(bound))?;
        let values: Vec<f64> = plan.to_vec()?;
        let error = values
            .iter()
            .zip(&field)
            .map(|(a, b)| (a - b).abs())
            .fold(0.0, f64::max);
        println!(
            "{bound:9.0e}  {:10}  {:10.3e}  {error:10.3e}",
            plan.bytes(),
            plan.error_bound()
        );
        assert!(error <= plan.error_bound());
    }
    Ok(())
}
