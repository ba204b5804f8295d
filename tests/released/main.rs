//! Clients of each release's whole interface. A client never changes: if one fails, a promise is
//! broken. A release that adds to the interface adds clients of its own.

#[rustfmt::skip]
#[allow(deprecated, clippy::all)]
mod v0_1;
#[rustfmt::skip]
#[allow(deprecated, clippy::all)]
mod v0_2;
#[rustfmt::skip]
#[allow(deprecated, clippy::all)]
mod v0_3;

#[test]
fn the_shell_clients_work() {
    for release in ["v0_1", "v0_2", "v0_3"] {
        let client = format!("{}/tests/released/{release}.sh", env!("CARGO_MANIFEST_DIR"));
        let output = std::process::Command::new("bash")
            .args([&client, env!("CARGO_BIN_EXE_ipcomp")])
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{release}: {said}");
        assert_eq!(output.stdout, b"ok\n");
    }
}
