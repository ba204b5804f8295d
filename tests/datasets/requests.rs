//! How many requests and bytes it takes to read an archive of many chunks over HTTP, whatever the
//! server makes of a request for several ranges.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, LazyLock, OnceLock};

use ipcomp::dataset::Opened;
use ipcomp::{Archive, Bound, Options, Region, Request, Target, Url};

use crate::files::*;
use crate::server::{Answer, Server, Several};

const SIZES: [usize; 3] = [96, 100, 100];

/// 96 chunks, whose blocks are interleaved because the chunks differ in amplitude.
static ARRAY: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut options = Options::new(Bound::Relative(1e-6));
    options.chunk = Some(vec![16, 25, 25]);
    ipcomp::compress(&growing(5, SIZES.iter().product()), &SIZES, &options).unwrap()
});

fn growing(seed: u64, len: usize) -> Vec<f32> {
    let values = field(seed, len).into_iter().enumerate();
    let scaled = |(at, value)| value * (1.0 + 30.0 * at as f32 / len as f32);
    values.map(scaled).collect()
}

/// Two chunks that are not neighbours in the archive.
fn region() -> Request {
    Target::Full.within(Region::new([0..32, 30..40, 30..40]))
}

fn open_at(url: &str) -> Archive {
    Archive::from_url(&Url::new(url).unwrap(), Target::Full, Default::default()).unwrap()
}

/// Checks that `archive` gives the values of [`ARRAY`], and returns the planned bytes.
fn read(archive: &Archive, request: Request) -> u64 {
    let plan = archive.plan(request.clone()).unwrap().prefetch().unwrap();
    let local = Archive::from_bytes(ARRAY.clone()).unwrap();
    assert!(plan.to_vec::<f32>().unwrap() == local.retrieve::<f32>(request).unwrap());
    plan.bytes()
}

fn serve(object: &[u8], several: Several) -> Server {
    Server::with_several(object, several, |_| Answer::Sound)
}

fn has_several_ranges(request: &str) -> bool {
    (request.lines()).any(|line| line.starts_with("range:") && line.contains(','))
}

#[test]
fn a_region_takes_one_request_for_all_its_blocks() {
    for several in [Several::InOrder, Several::Reversed] {
        let server = serve(&ARRAY, several);
        let archive = open_at(&server.url());
        let opening = server.requests().len();
        let planned = read(&archive, region());
        assert_eq!(server.requests().len(), opening + 1);
        assert!(has_several_ranges(&server.requests()[opening]));
        assert!(server.bytes_sent() <= planned + (32 << 10));
    }
}

#[test]
fn a_server_that_fails_at_several_ranges_is_asked_for_them_once() {
    use Several::*;
    let statuses = [400, 403, 416, 500, 501].map(Status);
    let others = [
        InPairs,
        Half,
        CutOff,
        FirstOnly,
        Spanning,
        WholeObject,
        Dropped,
    ];
    for several in statuses.into_iter().chain(others) {
        let server = serve(&ARRAY, several);
        let archive = open_at(&server.url());
        let plan = archive.plan(region()).unwrap().prefetch().unwrap();
        let fetching = server.requests().len();
        plan.to_vec::<f32>().unwrap();
        assert_eq!(server.requests().len(), fetching, "{several:?}");
        read(&archive, region());
        read(
            &archive,
            Target::Full.within(Region::new([64..96, 0..9, 0..9])),
        );
        let mut requests = server.requests();
        requests.retain(|request| has_several_ranges(request));
        assert_eq!(requests.len(), 1, "{several:?}");
    }
}

#[test]
fn a_new_version_is_noticed_among_several_ranges() {
    let is_open = Arc::new(OnceLock::new());
    let server = Server::new(&ARRAY, {
        let is_open = is_open.clone();
        move |_| is_open.get().map_or(Answer::Sound, |()| Answer::NewVersion)
    });
    let plan = open_at(&server.url()).plan(region()).unwrap();
    is_open.set(()).unwrap();
    let message = plan.prefetch().err().unwrap().to_string();
    assert!(message.contains("changed on the server"), "{message}");
}

#[test]
fn whole_reads_and_refinements_take_at_most_eight_requests() {
    let bounds = [1e-1, 1e-2, 1e-4].map(Target::Relative);
    for target in bounds.into_iter().chain([Target::Bitrate(2.0)]) {
        for several in [Several::InOrder, Several::Status(416)] {
            let server = serve(&ARRAY, several);
            let planned = read(&open_at(&server.url()), target.into());
            assert!(server.requests().len() <= 8, "{target:?} {several:?}");
            let most = planned + (planned / 10).max(64 << 10);
            assert!(several != Several::InOrder || server.bytes_sent() <= most);
        }
    }
    let server = serve(&ARRAY, Several::Status(416));
    let archives = [
        open_at(&server.url()),
        Archive::from_bytes(ARRAY.clone()).unwrap(),
    ];
    let [mut remote, mut local] =
        archives.map(|archive| archive.refiner::<f32>(Region::default()).unwrap());
    for target in [1e-2, 1e-4].map(Target::Relative) {
        let before = server.requests().len();
        assert!(remote.refine(target).unwrap() == local.refine(target).unwrap());
        assert!(server.requests().len() <= before + 6);
    }
}

/// An absolute bound wants nearly all of one variable and nothing of the other, so the gaps are
/// long.
#[test]
fn a_whole_dataset_takes_at_most_eight_requests_however_long_its_gaps() {
    let variable = |name: &str, scale: f32| {
        let values = growing(2, 64 * 100 * 100)
            .into_iter()
            .map(|value| value * scale);
        (name.to_owned(), vec![0, 1, 2], vec![], floats(values))
    };
    let file = classic(
        &[("time", 64), ("y", 100), ("x", 100)],
        &[variable("large", 1e4), variable("small", 1e-4)],
    );
    let mut options = relative(1e-7);
    options.arrays.chunk = Some(vec![32, 50, 50]);
    let (archive, request) = (compress(&file, &options), Target::Absolute(1.0).into());
    for several in [Several::InOrder, Several::Status(416)] {
        let server = serve(&archive, several);
        let url = Url::new(&server.url()).unwrap();
        let opened = Opened::from_url(&url, &request, Default::default()).unwrap();
        let plan = dataset_of(opened).plan(&request).unwrap();
        assert_holds(&plan, &file);
        assert!(server.requests().len() <= 8, "{:?}", server.requests());
        let is_thrifty = server.bytes_sent() <= plan.bytes() + plan.bytes() / 10;
        assert_eq!(is_thrifty, several == Several::InOrder);
    }
}

#[test]
#[ignore = "needs nginx, such as Debian's nginx-light"]
fn nginx_serves_several_ranges_unless_it_is_told_not_to() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.ipc"), &*ARRAY).unwrap();
    // The port is freed again for nginx. The first request's retries wait for it to listen.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    drop(listener);
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path .;"))
        .concat();
    let configuration = format!(
        "daemon off; master_process off; pid pid; events {{}}
         http {{ {temporary} log_format short '$uri $status'; access_log access short;
             server {{ listen {address};
                 location /several/ {{ alias ./; }}
                 location /single/ {{ alias ./; max_ranges 1; }} }} }}"
    );
    std::fs::write(folder.path().join("conf"), configuration).unwrap();
    let mut nginx = Command::new("nginx")
        .args(["-e", "stderr", "-c", "conf", "-p"])
        .arg(folder.path())
        .spawn()
        .expect("nginx is on the PATH");
    let outcome = std::panic::catch_unwind(|| {
        for path in ["several", "single"] {
            let archive = open_at(&format!("http://{address}/{path}/a.ipc"));
            read(&archive, region());
            read(
                &archive,
                Target::Full.within(Region::new([64..96, 0..9, 0..9])),
            );
        }
        // nginx has one thread, so it has logged the earlier requests once it answers this one.
        let mut last = TcpStream::connect(address).unwrap();
        last.write_all(b"HEAD /several/conf HTTP/1.0\r\n\r\n")
            .unwrap();
        last.read_to_end(&mut Vec::new()).unwrap();
    });
    nginx.kill().unwrap();
    nginx.wait().unwrap();
    outcome.unwrap();
    let log = std::fs::read_to_string(folder.path().join("access")).unwrap();
    let count = |entry| log.matches(entry).count();
    assert!((3..=4).contains(&count("/several/a.ipc 206")), "{log}");
    assert_eq!(
        (count("/several/a.ipc 200"), count("/single/a.ipc 200")),
        (0, 1)
    );
}
