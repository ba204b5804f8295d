//! What changes when the standard streams are a terminal.

use std::fs::File;
use std::io::Read;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::shell::Shell;

/// All that `line` shows on a terminal.
#[track_caller]
fn screen(shell: &Shell, status: i32, line: &str) -> String {
    let controller = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&controller)
        .and_then(|()| unlockpt(&controller))
        .unwrap();
    let name = ptsname(&controller, Vec::new()).unwrap();
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let terminal = || rustix::fs::open(&name, flags, Mode::empty()).unwrap();
    let child = shell
        .command(line)
        .stdin(terminal())
        .stdout(terminal())
        .stderr(terminal())
        .spawn();
    let mut shown = Vec::new();
    // Linux ends a terminal's output with an error.
    let _ = File::from(controller).read_to_end(&mut shown);
    let shown = String::from_utf8(shown).unwrap();
    assert_eq!(
        child.unwrap().wait().unwrap().code(),
        Some(status),
        "{line}\n{shown}"
    );
    shown
}

#[test]
fn retrieve_writes_a_file_beside_the_archive() {
    let shell = Shell::with_archive("");
    let shown = screen(&shell, 0, "ipcomp retrieve --eb 1e-2 out.ipc");
    assert!(shown.contains("the array goes to out.f64"));
    assert!(shell.read("out.f64") == shell.ok("ipcomp retrieve --eb 1e-2 out.ipc").stdout);
    assert!(screen(&shell, 1, "ipcomp retrieve out.ipc").contains("exists"));
    screen(&shell, 0, "ipcomp retrieve --format npy out.ipc");
    assert!(shell.read("out.npy").starts_with(b"\x93NUMPY"));
}

#[test]
fn binary_data_neither_goes_to_nor_comes_from_a_terminal() {
    let shell = Shell::with_archive("");
    for arguments in [
        "compress -f -e 1 in.f64 -",
        "compress -e 1 - < in.f64",
        "compress -e 1 - a.ipc",
        "retrieve out.ipc -",
        "retrieve - < out.ipc",
        "trim -e 1 out.ipc -",
        "preview out.ipc /dev/stdout",
        "info -",
    ] {
        assert!(screen(&shell, 2, &format!("ipcomp {arguments}")).contains("terminal"));
    }
}

#[test]
fn progress_shows_on_a_terminal_only() {
    let shell = Shell::with_field();
    let compress = "ipcomp compress -f -e 1e-3 --shape 40x48x56 --chunk 10x48x56 in.f64";
    assert!(screen(&shell, 0, compress).contains("] 50%"));
    assert!(screen(&shell, 0, "ipcomp retrieve in.f64.ipc /dev/null").contains("] 50%"));
    assert_eq!(screen(&shell, 0, &format!("{compress} -q")), "");
    assert!(screen(&shell, 0, &format!("{compress} --json")).starts_with('{'));
    assert!(!shell.ok(compress).stderr.contains(['\r', '%']));
}

#[test]
fn a_batch_has_one_progress_bar() {
    let shell = Shell::with_archive("--chunk 10x48x56");
    shell.ok("cp out.ipc copy.ipc");
    let shown = screen(&shell, 0, "ipcomp retrieve --threads 1 --into back *.ipc");
    assert!(shown.contains("] 25% 0 of 2 files") && shown.contains("] 75% 1 of 2 files"));
    assert!(shown.ends_with("\x1b[K2 inputs into back: 2 written\r\n"));
}
