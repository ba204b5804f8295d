//! Clients of each release's whole interface. A client never changes: if one fails, a promise is
//! broken. A release that adds to the interface adds clients of its own.

#[rustfmt::skip]
#[allow(deprecated, clippy::all)]
mod v0_1;

#[test]
fn the_shell_client_of_0_1_works() {
    let client = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/v0_1.sh");
    let output = std::process::Command::new("bash")
        .args([client, env!("CARGO_BIN_EXE_ipcomp")])
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{said}");
    assert_eq!(output.stdout, b"ok\n");
}
