// The unthrottled half of timers.js.
self.onmessage = ({ data }) => setTimeout(() => self.postMessage(data.id), data.ms);
