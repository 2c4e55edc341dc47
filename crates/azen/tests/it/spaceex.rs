//! Verdicts on SpaceEx models whose reachable states are known in closed form.

use crate::Desk;

/// `x` rises from 0 to 1, passes through 5 in no time, and then rises from 2 while at most 3.
const RAMP: &str = r#"<sspaceex><component id="ramp">
    <param name="x" type="real"/>
    <location id="1" name="first"><invariant>x &lt;= 1</invariant><flow>x' == 1</flow></location>
    <location id="2" name="between"><flow>false</flow></location>
    <location id="3" name="last"><invariant>x &lt;= 3</invariant><flow>x' == 1</flow></location>
    <transition source="1" target="2"><guard>x &gt;= 1</guard><assignment>x := 5</assignment></transition>
    <transition source="2" target="3"><assignment>x := 2</assignment></transition>
</component></sspaceex>"#;

#[test]
fn a_model_and_its_import_have_the_same_verdicts() {
    let desk = Desk::new();
    desk.write("ramp.xml", RAMP);
    for (forbidden, horizon, status) in [
        ("1.1 <= x <= 1.9 | 3.1 <= x <= 4.9", 10.0, 0),
        ("x >= 4", 10.0, 1),
        ("x == 0.5", 10.0, 1),
        ("x >= 0.9", 0.8, 0),
        // The horizon bounds each stay, not the whole run.
        ("loc() == last & x >= 2.9", 1.1, 1),
    ] {
        let initially = "initially = x == 0 & loc() == first";
        desk.write(
            "ramp.cfg",
            format!("{initially}\nforbidden = {forbidden}\ntime-horizon = {horizon}"),
        );
        desk.azen(&["import", "ramp.xml", "--out", "ramp.ron"])
            .exits(0);
        for model in ["ramp.xml", "ramp.ron"] {
            desk.azen(&["verify", model]).exits(status);
        }
    }
}

#[test]
fn the_configuration_must_be_found_and_is_not_overwritten() {
    let desk = Desk::new();
    desk.write("ramp.xml", RAMP);
    desk.write("start.cfg", "initially = x == 0 & loc() == first");
    desk.azen(&["verify", "ramp.xml"]).refuses("ramp.cfg");
    let with = |command: &str, more: &[&str]| {
        desk.azen(&[&[command, "ramp.xml", "--config", "start.cfg"], more].concat())
    };
    with("verify", &[]).refuses("forbidden");
    with("verify", &["--formula", "G[0,9] (last -> x >= 1.9)"]).exits(0);
    with("simulate", &["--time", "1.5"]).exits(0);
    with("import", &["--out", "start.cfg"]).refuses("overwritten");
    with("simulate", &["--out", "start.cfg"]).refuses("overwritten");
    with("verify", &["--formula", "G last", "--report", "start.cfg"]).refuses("overwritten");
    desk.azen(&["import", "decay.ron"])
        .refuses("no SpaceEx model");
}
