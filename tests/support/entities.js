/** Finds this process's channelz entities, through the public `snapshot`. */
import { snapshot } from "connect-admin";

const byId = (list) => (id) => list.find((each) => each.id === id);

/** The newest server of that name, with its `sockets` and `listenSockets`. */
export function serverNamed(name) {
  const { servers, sockets } = snapshot();
  const server = servers.findLast((each) => each.name === name);
  return server && {
    ...server,
    sockets: server.socketIds.map(byId(sockets)),
    listenSockets: server.listenSocketIds.map(byId(sockets)),
  };
}

/** The newest channel to that target, with its `subchannel` and that one's `sockets`. */
export function channelTo(target) {
  const { channels, subchannels, sockets } = snapshot();
  const channel = channels.findLast((each) => each.target === target);
  const subchannel = channel?.subchannelIds.map(byId(subchannels))[0];
  return channel && { ...channel, subchannel, sockets: subchannel?.socketIds.map(byId(sockets)) };
}

/** Started, succeeded and failed. */
export const callsOf = (entity) => [entity.callsStarted, entity.callsSucceeded, entity.callsFailed];

/** Started, succeeded and failed. */
export const streamsOf = (it) => [it.streamsStarted, it.streamsSucceeded, it.streamsFailed];

/** Sent and received. */
export const messagesOf = (socket) => [socket.messagesSent, socket.messagesReceived];

/** The trace, an event a line. */
export const traceOf = ({ trace }) => trace.events.map((each) => each.description).join("\n");

/** The states that the trace has seen. */
export const statesOf = (entity) =>
  [...traceOf(entity).matchAll(/^State changed to (\w+)/gm)].map((match) => match[1]);
