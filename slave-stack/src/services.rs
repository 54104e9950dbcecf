//! Hands each mailbox request to the server of its protocol.

use coe_od::Phase;
use ecat_wire::al::State;
use ecat_wire::mailbox::{Error, Protocol};

use crate::mailbox::{Buffers, Mailbox, Reply};
use crate::{Application, Pdi, coe};

/// The mailbox and the transfers in progress. Dropping it forgets them.
#[derive(Debug)]
pub(crate) struct Services {
    pub(crate) mailbox: Mailbox,
    coe: coe::Server,
}

/// What a server works on.
pub(crate) struct Context<'a, A> {
    pub(crate) application: &'a mut A,
    pub(crate) state: State,
    /// Holds a value while its segments travel.
    pub(crate) value: &'a mut [u8],
}

impl<A> Context<'_, A> {
    pub(crate) fn phase(&self) -> Phase {
        match self.state {
            State::Op => Phase::Op,
            State::SafeOp => Phase::SafeOp,
            State::Init | State::PreOp | State::Boot => Phase::PreOp,
        }
    }
}

impl Services {
    pub(crate) fn new(mailbox: Mailbox) -> Self {
        Self { mailbox, coe: coe::Server::default() }
    }

    pub(crate) fn poll(
        &mut self,
        pdi: &mut impl Pdi,
        context: &mut Context<'_, impl Application>,
        mut buffers: Buffers<'_>,
    ) {
        let Self { mailbox, coe } = self;
        mailbox.track_master(pdi, &mut buffers);
        if mailbox.can_send()
            && let Some(request) = mailbox.receive(pdi, buffers.request)
        {
            mailbox.compose(buffers.next, |reply| match request? {
                (Protocol::COE, request) if context.state != State::Boot => {
                    Ok(tagged(Protocol::COE, coe.handle(context, request, reply)?))
                }
                _ => Err(Error::UNSUPPORTED_PROTOCOL),
            });
        }
        mailbox.post(pdi, buffers.next);
    }
}

fn tagged(protocol: Protocol, length: Option<usize>) -> Option<Reply> {
    length.map(|length| (protocol, length))
}
