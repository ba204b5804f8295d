//! Makes the HDF5 plugin for the Python package's wheel, and does nothing in any other build.
//!
//! The extension module cannot serve, since it loads only into Python. pyproject.toml sets
//! IPCOMP_PLUGIN to `build`; a path there names a libipcomp to take instead.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-env-changed=IPCOMP_PLUGIN");
    let (Some(wish), Some(_)) = (
        env::var_os("IPCOMP_PLUGIN"),
        env::var_os("CARGO_FEATURE_PYTHON"),
    ) else {
        return;
    };
    let out = PathBuf::from(variable("OUT_DIR"));
    let is_apple = variable("CARGO_CFG_TARGET_VENDOR") == "apple";
    let extension = if is_apple { "dylib" } else { "so" };
    let library = if wish == "build" {
        for source in ["src", "Cargo.toml", "Cargo.lock"] {
            println!("cargo::rerun-if-changed={source}");
        }
        build(&out.join("target")).with_extension(extension)
    } else {
        println!("cargo::rerun-if-changed={}", wish.display());
        wish.into()
    };
    let plugin = out.join("libipcomp_hdf5").with_extension(extension);
    if let Err(error) = std::fs::copy(&library, plugin) {
        panic!("cannot take {library:?} as the HDF5 plugin: {error}; check IPCOMP_PLUGIN");
    }
}

/// Builds the C library, and gives its path without an extension. It needs a `folder` of its own,
/// since the running Cargo has locked the usual one.
fn build(folder: &Path) -> PathBuf {
    let (target, profile) = (variable("TARGET"), variable("PROFILE"));
    let mut cargo = Command::new(variable("CARGO"));
    cargo
        .args(["rustc", "--lib", "--features=capi", "--crate-type=cdylib"])
        .args((profile == "release").then_some("--release"))
        .args(["--target", &target, "--target-dir"])
        .arg(folder)
        .env("CARGO_BUILD_BUILD_DIR", folder)
        .env_remove("CARGO_FEATURE_PYTHON");
    let has_built = cargo.status().is_ok_and(|status| status.success());
    assert!(has_built, "cannot build the HDF5 plugin with {cargo:?}");
    folder.join(target).join(profile).join("libipcomp")
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("Cargo did not set {name}"))
}
