//! `azen synthesize` as several real processes on the loopback address.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, ChildStderr, Command, Stdio};

use crate::{Desk, Run};

const KEY: &str = "correct horse battery staple";

/// Its rows are shifted, and do not end where pages do.
const CAR: &str = r#"(
    state: { "x": (0, 6), "v": (-1.5, 1.5) },
    disturbances: { "w": (-0.05, 0.05) },
    control: (period: 0.4, inputs: { "u": [-1, 0, 1] }),
    dynamics: { "x": "v", "v": "u - 0.2*v*abs(v) + w" },
    initial: { "x": (2.9, 3.1), "v": 0 },
    regions: { "left": "x <= 1.5", "right": "x >= 4.5" },
    specs: { "patrols": "G F left & G F right", "parks": "F left" },
    grid: (tau: 0.4, eta: { "x": 0.06, "v": 0.05 }),
)"#;

/// Each cell takes its own steps, and no grid is given.
const PENDULUM: &str = r#"(
    state: { "a": (-1, 1), "r": (-2, 2) },
    control: (period: 0.1, inputs: { "u": (from: -3, to: 3) }),
    dynamics: { "a": "r", "r": "sin(a) - 0.1*r^3 + u" },
    initial: { "a": 0.4, "r": 0 },
    regions: { "up": "abs(a) <= 0.2" },
    specs: { "rises": "F G up", "leaps": "F[0,0.2] up" },
)"#;

/// The noise is wider than the cells, so that they must vote.
const NOISY: &str = r#"(
    state: { "x": (-4, 4) },
    disturbances: { "w": (-0.3, 0.3) },
    control: (period: 0.1, inputs: { "u": [-1, 0, 1] }, noise: { "x": 0.2 }, delay: 0.05),
    dynamics: { "x": "u + w + 0.01*sin(x)" },
    initial: { "x": 0 },
    regions: { "near": "abs(x) <= 0.8" },
    specs: { "stays": "G near" },
)"#;

/// A law of its own remembers something, which the table finds out on the way.
const LATCHED: &str = r#"(
    state: { "x": (-4, 4) },
    control: (
        period: 0.1,
        inputs: { "u": [-1, 1] },
        memory: { "hot": 0 },
        law: { "hot": "if x >= 1 then 1 else hot" },
    ),
    dynamics: { "x": "u - 0.3*hot" },
    initial: { "x": 0 },
    regions: { "left": "x <= -1.5", "right": "x >= 1.5" },
    specs: { "patrols": "G F left & G F right" },
    grid: (tau: 0.1, eta: 0.02),
)"#;

/// The arguments for a job that finds nothing, and goes on until its time is up.
const ENDLESS: &str = "pendulum.ron --formula FG(a==0.1) --time-limit 100 --out c.json";

/// A folder with the models, a key, and a hosts file of free ports.
struct Site {
    desk: Desk,
    hosts: Vec<String>,
}

/// A process, which does not outlive its test.
struct Running {
    child: Child,
    stderr: BufReader<ChildStderr>,
    heard: String,
}

impl Site {
    fn new(processes: usize) -> Self {
        let listeners = Vec::from_iter((0..processes).map(|_| TcpListener::bind("127.0.0.1:0")));
        let address = |x: &std::io::Result<TcpListener>| x.as_ref().unwrap().local_addr().unwrap();
        let hosts: Vec<_> = listeners.iter().map(|x| address(x).to_string()).collect();
        let desk = Desk::new();
        desk.write("hosts", hosts.join("\n"));
        desk.write("key", KEY);
        for (name, text) in [
            ("car", CAR),
            ("pendulum", PENDULUM),
            ("noisy", NOISY),
            ("latched", LATCHED),
        ] {
            desk.write(&format!("{name}.ron"), text);
        }
        Self { desk, hosts }
    }

    fn name(&self, process: usize) -> String {
        format!("process {process} ({})", self.hosts[process])
    }

    fn start(&self, process: usize, args: &str) -> Running {
        self.spawn(&format!(
            "{args} --hosts hosts --key-file key --process {process}"
        ))
    }

    fn spawn(&self, args: &str) -> Running {
        let mut command = self.desk.command(env!("CARGO_BIN_EXE_azen"));
        command.args(["synthesize", "-vv"]).args(args.split(' '));
        let command = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        Running {
            stderr: BufReader::new(child.stderr.take().unwrap()),
            child,
            heard: String::new(),
        }
    }

    /// Three processes of an endless job, each of which has played a game.
    fn midway(&self, more: &str) -> [Running; 3] {
        self.desk.write("c.json", "old");
        let mut all = [0, 1, 2].map(|process| self.start(process, &format!("{ENDLESS}{more}")));
        all.iter_mut().for_each(|one| one.hear("played="));
        all
    }

    /// Asserts that these processes end with no controller, and say why.
    #[track_caller]
    fn all_fail(&self, processes: impl IntoIterator<Item = Running>, why: &str) {
        for run in ends(processes) {
            let run = run.exits(3);
            let said = format!("{}{}", run.stdout, run.stderr);
            let said = Vec::from_iter(said.split_whitespace()).join(" ");
            assert!(
                said.contains(why) && !said.contains("panicked"),
                "{why}: {run:#?}"
            );
        }
        assert_eq!(self.desk.read("c.json"), "old");
    }
}

impl Running {
    /// Waits until it has logged some words.
    fn hear(&mut self, words: &str) {
        while !self.heard.contains(words) {
            let length = self.stderr.read_line(&mut self.heard).unwrap();
            assert!(length > 0, "no `{words}` in {}", self.heard);
        }
    }

    fn signal(&self, signal: &str) {
        let sent = Command::new("kill")
            .args([signal, &self.child.id().to_string()])
            .status();
        assert!(sent.unwrap().success());
    }

    fn end(mut self) -> Run {
        let mut stdout = String::new();
        self.stderr.read_to_string(&mut self.heard).unwrap();
        (self.child.stdout.take().unwrap())
            .read_to_string(&mut stdout)
            .unwrap();
        assert!(!self.heard.contains(KEY));
        Run {
            status: self.child.wait().unwrap().code(),
            stdout,
            stderr: std::mem::take(&mut self.heard),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

/// All are read at once, since one whose log is not read would hold up the others.
fn ends(processes: impl IntoIterator<Item = Running>) -> Vec<Run> {
    let threads = Vec::from_iter(
        processes
            .into_iter()
            .map(|one| std::thread::spawn(|| one.end())),
    );
    threads
        .into_iter()
        .map(|thread| thread.join().unwrap())
        .collect()
}

/// The score and the work of each game.
fn games(run: &Run) -> Vec<&str> {
    Vec::from_iter(
        run.stderr
            .lines()
            .filter_map(|line| Some(line.split_once("played=")?.1)),
    )
}

/// Asserts that two and three processes play the same games as one, and give the same results.
#[track_caller]
fn check(args: &str, verdict: &str) {
    let (site, args) = (Site::new(1), format!("{args} --json --out c.json"));
    let results = |site: &Site, run: &Run| {
        let mut result = run.json()["results"][0].take();
        result["seconds"].take();
        (result, std::fs::read(site.desk.path("c.json")).ok())
    };
    let alone = site.spawn(&args).end();
    let expected = results(&site, &alone);
    assert!(
        expected.0["verdict"] == verdict && !games(&alone).is_empty(),
        "{alone:#?}"
    );
    for count in [2, 3] {
        let site = Site::new(count);
        let start = |process| site.start(process, &format!("{args} --threads {}", process + 1));
        let runs = ends(Vec::from_iter((0..count).map(start)));
        for run in &runs {
            assert_eq!(
                (run.status, games(run)),
                (alone.status, games(&alone)),
                "{run:#?}"
            );
        }
        assert!(results(&site, &runs[0]) == expected, "{:#?}", runs[0]);
        assert!(runs[1..].iter().all(|run| run.stdout.is_empty()));
    }
}

#[test]
fn a_patrol_is_the_same_on_any_number_of_processes() {
    check("car.ron --spec patrols --no-refine", "found");
}

#[test]
fn so_is_a_mission_on_the_whole_grid() {
    check("car.ron --spec parks --no-refine --everywhere", "found");
}

#[test]
fn so_is_a_loss() {
    check("car.ron --formula F[0,1]left --no-refine", "unknown");
}

#[test]
fn so_is_refinement() {
    check("pendulum.ron --spec rises", "found");
}

#[test]
fn so_is_a_proof_that_there_is_no_controller() {
    check("pendulum.ron --spec leaps", "impossible");
}

#[test]
fn so_are_noise_and_delay() {
    check("noisy.ron", "found");
}

#[test]
fn so_is_the_memory_of_laws() {
    check("latched.ron", "found");
}

#[test]
fn a_process_that_dies_is_named() {
    for victim in [0, 2] {
        let site = Site::new(3);
        let mut all = Vec::from(site.midway(""));
        drop(all.remove(victim));
        site.all_fail(all, &format!("{} died", site.name(victim)));
    }
}

#[test]
fn ctrl_c_on_one_ends_all() {
    let site = Site::new(3);
    let all = site.midway("");
    all[1].signal("-INT");
    site.all_fail(all, &format!("{} was interrupted", site.name(1)));
}

#[test]
fn a_process_that_hangs_is_named() {
    let site = Site::new(3);
    let [first, second, third] = site.midway(" --wait 3");
    second.signal("-STOP");
    site.all_fail(
        [first, third],
        &format!("{} has not answered", site.name(1)),
    );
}

#[test]
fn a_process_that_reaches_a_limit_is_named() {
    for (limit, why) in [
        ("--time-limit 1e-9", "the time limit"),
        ("--memory-limit 1K", "going on needs"),
    ] {
        let (site, args) = (
            Site::new(2),
            "car.ron --spec parks --no-refine --out c.json",
        );
        site.desk.write("c.json", "old");
        let all = [
            site.start(0, args),
            site.start(1, &format!("{args} {limit}")),
        ];
        site.all_fail(all, &format!("on {}, {why}", site.name(1)));
    }
}

#[test]
fn a_game_that_is_too_large_for_one_is_given_up_by_all() {
    let (site, args) = (Site::new(2), "fine.ron --spec parks --everywhere");
    site.desk.write("fine.ron", CAR.replace("0.06", "0.0001"));
    let small = format!("{args} --memory-limit 2M --threads 1");
    for run in ends([site.start(0, args), site.start(1, &small)]) {
        let run = run.exits(3);
        assert!(games(&run)[0].starts_with("TooLarge"), "{run:#?}");
        let said = format!("{}{}", run.stdout, run.stderr);
        let said = Vec::from_iter(said.split_whitespace()).join(" ");
        assert!(
            said.contains(&format!("on {}, going on needs", site.name(1))),
            "{run:#?}"
        );
    }
}

#[test]
fn a_process_that_never_starts_is_named() {
    let site = Site::new(3);
    for (process, awaited) in [(0, 2), (1, 0)] {
        let run = site.start(process, "car.ron --wait 0.1").end();
        run.refuses(&format!("{} did not join within 0.1 s", site.name(awaited)));
    }
}

#[test]
fn strangers_are_turned_away_and_the_job_goes_on() {
    let (site, job) = (Site::new(2), "car.ron --spec parks --no-refine");
    site.desk.write("other.key", "another key, and long enough");
    site.desk.write("other.ron", CAR.replace("0.2*v", "0.3*v"));
    let mut first = site.start(0, job);
    let other_key = format!("{job} --hosts hosts --key-file other.key --process 1");
    site.spawn(&other_key).end().refuses("another key");
    for (args, why) in [
        ("other.ron --spec parks --no-refine", "another model"),
        ("car.ron --spec patrols --no-refine", "other formulas"),
        ("car.ron --spec parks", "`--no-refine`"),
    ] {
        site.start(1, args).end().refuses(why);
        first.hear(why);
    }
    let _silent = TcpStream::connect(&site.hosts[0]).unwrap();
    let mut browser = TcpStream::connect(&site.hosts[0]).unwrap();
    browser
        .write_all(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        .unwrap();
    first.hear("did not introduce itself");
    for run in ends([first, site.start(1, job)]) {
        run.exits(0);
    }
}

#[test]
fn bad_hosts_and_keys_are_refused() {
    let site = Site::new(1);
    let refused = |process, why: &str| site.start(process, "car.ron").end().refuses(why);
    refused(1, "there is no process 1");
    let _taken = TcpListener::bind(&site.hosts[0]).unwrap();
    refused(0, "cannot listen");
    site.start(0, "car.ron --spec parks --out key")
        .end()
        .refuses("is an input");
    site.desk.write("key", " \n");
    refused(0, "`key`: it is empty");
    for (hosts, why) in [
        ("# none\n", "lists no process"),
        (
            "127.0.0.1:1\r\n\r\n127.0.0.1",
            "line 3: the port is missing",
        ),
        ("127.0.0.1:70000", "from 1 to 65535"),
        ("127.0.0.1:1 127.0.0.1:2", "one `host:port`"),
        ("LocalHost:1\nlocalhost:01", "process 0 has this address"),
        ("::1:7100", "in brackets"),
        (KEY, "line 1"),
    ] {
        site.desk.write("hosts", hosts);
        refused(0, why);
    }
    site.spawn("car.ron --hosts hosts")
        .end()
        .refuses("--key-file");
}
