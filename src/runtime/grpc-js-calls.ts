/**
 * A private part of grpc-js 1.14: the call on a subchannel, beneath a client's stream. On a call of
 * another shape this does nothing, and tests/grpc-js/transport.test.js then fails.
 */

interface Status {
  code: number;
}

interface SubchannelCall {
  serverEndedCall: boolean;
  finalStatus: Status | null;
  endCall(status: Status): void;
  outputStatus(): void;
}

interface CallChain {
  call?: CallChain;
  nextCall?: CallChain;
  child?: CallChain;
  underlyingCalls?: CallChain[];
  committedCallIndex?: number;
}

/**
 * Makes a server's error wait for the messages before it. grpc-js lets only a success wait, and drops
 * whatever is unread or still being inflated. So the status poses as a success until it is given out.
 * Call it once the response's headers have come, which ends any retries.
 */
export function keepMessagesBeforeError(stream: object): void {
  let link = stream as CallChain | undefined;
  while (link && !("outputStatus" in link && "serverEndedCall" in link)) {
    link = link.underlyingCalls?.[link.committedCallIndex!] ?? link.nextCall ?? link.child ??
      link.call;
  }
  const call = link as SubchannelCall | undefined;
  if (typeof call?.endCall !== "function") return;
  const { endCall, outputStatus } = call;
  let held: Status | undefined;
  call.endCall = (status) => {
    if (!call.serverEndedCall || call.finalStatus !== null) return endCall.call(call, status);
    held = status;
    endCall.call(call, { ...status, code: 0 });
  };
  call.outputStatus = () => {
    call.finalStatus = held ?? call.finalStatus;
    outputStatus.call(call);
  };
}
