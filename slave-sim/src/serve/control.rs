//! Answering a control socket from a running server.

use std::convert::Infallible;

use host_io::control::Listener;
use tokio::sync::oneshot;

use super::server::Mailbox;
use super::{ServeError, ServerHandle};
use crate::Segment;
use crate::control::{Reply, Verb};
use crate::status::Status;

/// The most devices that are read between two frames.
const SLICE: usize = 16;

impl ServerHandle {
    /// Carries out the [`Verb`]s that come to `listener`, until the future is dropped.
    ///
    /// Reading, parsing and writing happen on the tokio runtime. The segment's thread takes one
    /// short step for a client between two frames, and never waits for one.
    pub fn serve_control(&self, listener: Listener) -> impl Future<Output = Infallible> + use<> {
        let mailbox = self.mailbox.clone();
        listener.serve(move |verb| apply(mailbox.clone(), verb))
    }
}

async fn apply(mailbox: Mailbox, verb: Verb) -> anyhow::Result<Reply> {
    Ok(match verb {
        Verb::Status {} => Reply::Status(status(&mailbox).await?),
        verb => with(&mailbox, |segment| segment.apply(verb)).await??,
    })
}

/// In slices, so that the length of the segment does not decide how long a frame waits.
async fn status(mailbox: &Mailbox) -> Result<Status, ServeError> {
    let mut status = with(mailbox, |segment| segment.status_without_devices()).await?;
    loop {
        let positions = status.devices.len()..status.devices.len() + SLICE;
        let slice: Vec<_> = with(mailbox, |segment| {
            positions.map_while(|position| segment.device_status(position)).collect()
        })
        .await?;
        if slice.is_empty() {
            return Ok(status);
        }
        status.devices.extend(slice);
    }
}

async fn with<R: Send + 'static>(
    mailbox: &Mailbox,
    job: impl FnOnce(&mut Segment) -> R + Send + 'static,
) -> Result<R, ServeError> {
    let (sender, answer) = oneshot::channel();
    mailbox.post(move |worker| drop(sender.send(job(worker.segment()))));
    answer.await.map_err(|_| ServeError::Stopped)
}
