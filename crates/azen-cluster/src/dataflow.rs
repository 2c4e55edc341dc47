//! One operator in a loop, through which the letters of all fixed points go.
//!
//! The high half of a time counts the fixed points, and the low half the rounds of one. The loop
//! adds 1 to it. A process keeps a capability for each round in which it has letters until the
//! solver has answered them, and one for the start of the next fixed point. So a round is complete
//! once the frontier has passed it, and a fixed point has ended once the frontier has left it.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::dataflow::operators::{Capability, ConnectLoop, Feedback};
use timely::scheduling::Activator;
use timely::worker::Worker;

/// The time from one fixed point to the next.
const EPOCH: u64 = 1 << 32;

/// The process that some bytes go to or come from, and the bytes.
pub(crate) type Packet = (usize, Vec<u8>);

/// To whom, from whom, whether it is a note, and the bytes.
type Record = (u8, u8, bool, Vec<u8>);

/// What the solver is told.
pub(crate) enum Event {
    /// All letters of a round. It must answer them.
    Round(u32, Vec<Packet>),
    End,
}

/// What goes into the operator and what comes out.
#[derive(Default)]
pub(crate) struct Mailbox {
    /// The answer to the last round, or else the letters that begin a fixed point.
    pub(crate) letters: Option<Vec<Packet>>,
    pub(crate) event: Option<Event>,
    /// Notes belong to no round, and are read as they come.
    pub(crate) notes_out: Vec<Packet>,
    pub(crate) notes_in: Vec<Packet>,
}

/// Builds the dataflow. The activator makes it look into the mailbox.
pub(crate) fn build(worker: &mut Worker, mailbox: Rc<RefCell<Mailbox>>) -> Activator {
    let own = worker.index() as u8;
    worker.dataflow::<u64, _, _>(|scope| {
        let (handle, looped) = scope.feedback::<Vec<Record>>(1);
        let mut builder = OperatorBuilder::new("Rounds".into(), scope);
        let activator = scope.activator_for(builder.operator_info().address);
        let mut input = builder.new_input(looped, Exchange::new(|record: &Record| record.0.into()));
        let (mut output, stream) = builder.new_output::<Vec<Record>>();
        builder.build(move |mut capabilities| {
            let mut next = capabilities.remove(0);
            let mut rounds = BTreeMap::<u64, (Capability<u64>, Vec<Packet>)>::new();
            let (mut unanswered, mut is_running) = (None, false);
            move |frontiers| {
                let mailbox = &mut *mailbox.borrow_mut();
                input.for_each(|capability, records| {
                    for (_, from, is_note, bytes) in records.drain(..) {
                        if is_note {
                            mailbox.notes_in.push((from.into(), bytes));
                        } else if let Some(kept) = capability.retain_least(0) {
                            let round = rounds.entry(*kept.time()).or_insert((kept, Vec::new()));
                            round.1.push((from.into(), bytes));
                        }
                    }
                });

                let mut send = |capability: &Capability<u64>, packets: Vec<Packet>, is_note| {
                    let record = |(to, bytes): Packet| (to as u8, own, is_note, bytes);
                    let mut records: Vec<_> = packets.into_iter().map(record).collect();
                    if !records.is_empty() {
                        output.activate().give(capability, &mut records);
                    }
                };
                send(&next, std::mem::take(&mut mailbox.notes_out), true);
                if let Some(letters) = mailbox.letters.take() {
                    let capability = unanswered.take().unwrap_or_else(|| {
                        let later = next.delayed(&(next.time() + EPOCH));
                        is_running = true;
                        std::mem::replace(&mut next, later)
                    });
                    send(&capability, letters, false);
                }

                if !is_running || unanswered.is_some() {
                    return;
                }
                let is_complete = |time: &u64| time < next.time() && !frontiers[0].less_equal(time);
                if let Some(round) = rounds
                    .first_entry()
                    .filter(|round| is_complete(round.key()))
                {
                    let (time, (capability, letters)) = round.remove_entry();
                    mailbox.event = Some(Event::Round((time % EPOCH) as u32, letters));
                    unanswered = Some(capability);
                } else if !frontiers[0].less_than(next.time()) {
                    (mailbox.event, is_running) = (Some(Event::End), false);
                }
            }
        });
        stream.connect_loop(handle);
        activator
    })
}
