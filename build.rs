//! Tells python/link-all.sh, the linker of the Python package's build, which real linker to call.
//! That script puts the HDF5 plugin and the command in this build script's output folder, where
//! maturin finds them.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_FEATURE_WHEEL").is_some() {
        println!("cargo::rerun-if-changed=python/link-all.sh");
        println!("cargo::rerun-if-changed=python/command.c");
    }
    let linker = std::env::var("RUSTC_LINKER").unwrap_or_else(|_| "cc".into());
    println!("cargo::rustc-env=IPCOMP_LINKER={linker}");
}
