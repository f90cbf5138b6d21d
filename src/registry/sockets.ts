import type { SocketDetails, SocketEntity } from "./entities.ts";
import { nextId, registry } from "./registry.ts";

/** A socket with its counts at zero. It joins the registry as it is made. */
export abstract class CountedSocket implements SocketEntity {
  readonly id: number = nextId();
  streamsStarted = 0;
  streamsSucceeded = 0;
  streamsFailed = 0;
  messagesSent = 0;
  messagesReceived = 0;
  keepAlivesSent = 0;
  lastLocalStreamAt = 0;
  lastRemoteStreamAt = 0;
  lastMessageSentAt = 0;
  lastMessageReceivedAt = 0;

  constructor() {
    registry().sockets.add(this);
  }

  abstract readonly name: string;
  abstract details(): SocketDetails;

  get openStreams(): number {
    return this.streamsStarted - this.streamsSucceeded - this.streamsFailed;
  }

  streamEnded(succeeded: boolean): void {
    if (succeeded) this.streamsSucceeded++;
    else this.streamsFailed++;
  }
}
