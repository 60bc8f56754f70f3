// The browser SDK of mcptt-bridge. What this file exports is its whole public API. Calls, talks and the
// microphone come from a Client, so only their types are here.

export { changePassword, getInvitation, redeemInvitation, takeInvitationFromUrl } from "./account.js";
export { Client } from "./client.js";
export { McpttError } from "./errors.js";
export { getInfo, getProfile, signIn, signInWithOidc, signOut, takeTokenFromUrl } from "./http.js";
export { Speaker } from "./speaker.js";

/**
 * @typedef {import("./account.js").Invitation} Invitation
 * @typedef {import("./call.js").Call} Call
 * @typedef {import("./call.js").CallEnd} CallEnd
 * @typedef {import("./call.js").CallState} CallState
 * @typedef {import("./call.js").KeyFault} KeyFault
 * @typedef {import("./call.js").Position} Position
 * @typedef {import("./call.js").Talker} Talker
 * @typedef {import("./call.js").Urgency} Urgency
 * @typedef {import("./client.js").Affiliation} Affiliation
 * @typedef {import("./client.js").Alert} Alert
 * @typedef {import("./client.js").CallOptions} CallOptions
 * @typedef {import("./client.js").ClientOptions} ClientOptions
 * @typedef {import("./client.js").KeyWarning} KeyWarning
 * @typedef {import("./client.js").LinkStatus} LinkStatus
 * @typedef {import("./client.js").MissedCall} MissedCall
 * @typedef {import("./client.js").Network} Network
 * @typedef {import("./client.js").Patch} Patch
 * @typedef {import("./client.js").TalkOptions} TalkOptions
 * @typedef {import("./directory.js").DirectoryOptions} DirectoryOptions
 * @typedef {import("./directory.js").Person} Person
 * @typedef {import("./emergencies.js").Emergency} Emergency
 * @typedef {import("./errors.js").ErrorCode} ErrorCode
 * @typedef {import("./http.js").GatewayInfo} GatewayInfo
 * @typedef {import("./http.js").Group} Group
 * @typedef {import("./http.js").Profile} Profile
 * @typedef {import("./microphone.js").Microphone} Microphone
 * @typedef {import("./rejoin.js").SavedCall} SavedCall
 * @typedef {import("./speaker.js").SpeakerOptions} SpeakerOptions
 * @typedef {import("./talk.js").DenyReason} DenyReason
 * @typedef {import("./talk.js").RevokeReason} RevokeReason
 * @typedef {import("./talk.js").Talk} Talk
 * @typedef {import("./talk.js").TalkEnd} TalkEnd
 * @typedef {import("./talk.js").TalkTarget} TalkTarget
 * @typedef {import("./wire/mcpc.js").Connect} Connect
 */
