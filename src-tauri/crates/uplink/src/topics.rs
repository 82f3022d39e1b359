//! Where messages go.

use floorwatch_model::{Format, Uplink, topic_level};

use crate::azure::{self, AzureDevice};

#[derive(Clone)]
pub(crate) struct Topics {
    prefix: String,
    /// IoT Hub has one topic, so there the kind and the device travel as properties.
    is_azure: bool,
    data_is_json: bool,
}

impl Topics {
    pub fn new(config: &Uplink, azure: Option<&AzureDevice>) -> Self {
        Self {
            prefix: azure.map_or(&config.topic_prefix, |device| &device.events_topic).clone(),
            is_azure: azure.is_some(),
            data_is_json: !matches!(config.format, Format::Binary | Format::Packed),
        }
    }

    pub fn of_gateway(&self, leaf: &str) -> String {
        if self.is_azure { self.with_properties(leaf) } else { format!("{}/{leaf}", self.prefix) }
    }

    pub fn of_device(&self, device: &str, leaf: &str) -> String {
        if self.is_azure {
            format!("{}&device={}", self.with_properties(leaf), azure::encode(device))
        } else {
            format!("{}/{}/{leaf}", self.prefix, topic_level(device))
        }
    }

    fn with_properties(&self, leaf: &str) -> String {
        let is_json = leaf != "data" || self.data_is_json;
        let content = if is_json { "$.ct=application%2Fjson&$.ce=utf-8" } else { "$.ct=application%2Foctet-stream" };
        format!("{}{content}&kind={}", self.prefix, azure::encode(leaf))
    }
}
