//! One registered session.

use std::time::Duration;

use floorwatch_model::EthernetIpLink;
use rust_ethernet_ip::{EipClient, EtherNetIpError, RoutePath};

use super::encapsulation::{Direct, Trouble, connect, item, reply_item, within};
use super::request::Request;
use super::wording;

/// Who should answer a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Addressee {
    Controller,
    /// In a chassis this is another module.
    EthernetPort,
}

pub(super) enum Session {
    /// Only the library's session and routing are used: its own reads can give wrong values.
    Routed { client: Box<EipClient>, slot: u8 },
    /// The library wraps every request for routing, which a controller with no backplane refuses.
    Direct(Direct),
}

impl Session {
    /// The error is for showing.
    pub(super) async fn open(link: &EthernetIpLink, limit: Duration) -> Result<Self, String> {
        let stream = connect(&link.host, link.port, limit).await?;
        let register = async {
            if link.cpu.is_logix() {
                let client = EipClient::connect_with_stream(stream, None).await.map_err(trouble)?;
                return Ok(Self::Routed { client: Box::new(client), slot: link.slot });
            }
            let mut direct = Direct::new(stream);
            direct.register().await?;
            Ok(Self::Direct(direct))
        };
        // The library makes up to two requests of its own.
        let limit = if link.cpu.is_logix() { 2 * limit } else { limit };
        within(limit, register).await.map_err(|trouble| wording::unanswered(&link.host, link.port, trouble))
    }

    /// After an error, or if it is cancelled, the session must be dropped.
    pub(super) async fn ask(&mut self, request: &Request, to: Addressee) -> Result<Vec<u8>, Trouble> {
        let body = match self {
            Self::Routed { client, slot } => {
                match to {
                    Addressee::Controller => client.set_route_path(RoutePath::new().add_slot(*slot)),
                    Addressee::EthernetPort => client.clear_route_path(),
                }
                client.send_cip_request(request.bytes()).await.map_err(trouble)?
            }
            Self::Direct(direct) => direct.send(request, None).await?,
        };
        reply_item(&body, item::UNCONNECTED_DATA).map(<[u8]>::to_vec).ok_or(Trouble::Damaged)
    }
}

fn trouble(error: EtherNetIpError) -> Trouble {
    match error {
        EtherNetIpError::Timeout(_) => Trouble::Silence,
        EtherNetIpError::Io(_) | EtherNetIpError::ConnectionLost(_) => Trouble::HungUp,
        _ => Trouble::Damaged,
    }
}
