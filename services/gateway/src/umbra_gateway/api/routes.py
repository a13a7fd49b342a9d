"""Every route of the public API, by the heading it has in the OpenAPI document."""

from dataclasses import replace

from umbra_contracts.api import (
    audit,
    billing,
    channel_bin,
    contacts,
    guild,
    incidents,
    licensing,
    members,
    notification,
    rescue,
    restores,
    shield,
    snapshots,
)
from umbra_gateway.api import account, factors, files, pending, setup
from umbra_gateway.api.endpoint import Endpoint, relay
from umbra_gateway.context import RequestContext

_GUILD = "/guilds/{guild_id}"
_SNAPSHOT = _GUILD + "/snapshots/{snapshot_id}"
_INCIDENT = _GUILD + "/incidents/{incident_id}"
_APPROVAL = _GUILD + "/elevation-approvals/{user_id}"
_SUBSCRIPTION = "/subscriptions/{subscription_id}"

SECTIONS: dict[str, list[Endpoint]] = {
    "Account": [
        *account.ENDPOINTS,
        relay("GET", "/me/consents", members.LIST_CONSENTS),
        relay("PUT", "/me/consents/{guild_id}", members.CHANGE_CONSENT),
        relay("DELETE", "/me/consents", members.WITHDRAW_CONSENT),
        relay("GET", "/me/preferences", notification.GET_PREFERENCES),
        relay("PUT", "/me/preferences", notification.SET_PREFERENCES),
        relay("GET", "/me/time-zone", notification.GET_TIME_ZONE),
        relay("PUT", "/me/time-zone", notification.SET_TIME_ZONE),
        relay("GET", "/me/notifications", notification.LIST_NOTIFICATIONS),
    ],
    "Second factors": factors.ENDPOINTS,
    "Guilds": [
        relay("GET", _GUILD, guild.GET_GUILD),
        relay("PATCH", _GUILD + "/config", guild.UPDATE_CONFIG),
        relay("GET", _GUILD + "/config/choices", guild.GET_CONFIG_CHOICES),
        relay("GET", _GUILD + "/people", guild.FIND_PEOPLE),
        relay("PUT", _GUILD + "/slug", guild.CHANGE_SLUG),
        relay("DELETE", _GUILD + "/data", guild.ERASE_GUILD_DATA),
        relay("GET", _GUILD + "/license", licensing.GET_LICENSE),
        relay("GET", _GUILD + "/audit", audit.LIST_AUDIT),
    ],
    "Set-up": setup.ENDPOINTS,
    "Outside contacts": [
        relay("GET", _GUILD + "/contacts", contacts.LIST_CONTACTS),
        relay("POST", _GUILD + "/contacts/webhook", contacts.ADD_WEBHOOK, status=201),
        relay("POST", _GUILD + "/contacts/email", contacts.ADD_ADDRESS, status=201),
        relay("POST", _GUILD + "/contacts/confirm", contacts.CONFIRM_ADDRESS),
        relay("POST", _GUILD + "/contacts/{contact_id}/test", contacts.TEST_CONTACT),
        relay("DELETE", _GUILD + "/contacts/{contact_id}", contacts.REMOVE_CONTACT),
    ],
    "Snapshots": [
        relay("GET", _GUILD + "/sync", snapshots.GET_SYNC_STATUS),
        relay("GET", _GUILD + "/timeline", snapshots.LIST_TIMELINE),
        relay("GET", _GUILD + "/activity", snapshots.GET_ACTIVITY),
        relay("GET", _GUILD + "/snapshots", snapshots.LIST_SNAPSHOTS),
        relay("POST", _GUILD + "/snapshots", snapshots.CREATE_SNAPSHOT, status=201),
        relay("GET", _SNAPSHOT, snapshots.GET_SNAPSHOT),
        relay("DELETE", _SNAPSHOT, snapshots.DELETE_SNAPSHOT),
        relay("GET", _GUILD + "/snapshot-diff", snapshots.DIFF_SNAPSHOTS),
        relay("GET", _GUILD + "/snapshot-sources", snapshots.LIST_COPY_SOURCES),
        relay("POST", _GUILD + "/snapshot-copies", snapshots.COPY_SNAPSHOT, status=201),
        relay("GET", _GUILD + "/rescue-key", rescue.GET_RESCUE_KEY),
        relay("POST", _GUILD + "/rescue-key", rescue.CREATE_RESCUE_KEY, status=201),
        relay("DELETE", _GUILD + "/rescue-key", rescue.REVOKE_RESCUE_KEY),
        relay("POST", _GUILD + "/rescues", rescue.USE_RESCUE_KEY),
    ],
    "Pending actions": pending.ENDPOINTS,
    "Restores": [
        relay("POST", _GUILD + "/previews", restores.PREVIEW_RESTORE, status=201),
        relay("GET", _GUILD + "/restores", restores.LIST_RESTORES),
        relay("POST", _GUILD + "/restores", restores.START_RESTORE, status=201),
        relay("GET", _GUILD + "/restores/{job_id}", restores.GET_RESTORE),
        relay("POST", _GUILD + "/restores/{job_id}/cancel", restores.CANCEL_RESTORE),
        relay("GET", _GUILD + "/bin", channel_bin.LIST_BIN),
        relay("POST", _GUILD + "/bin/{channel_id}/restore", channel_bin.RESTORE_FROM_BIN),
        relay("DELETE", _GUILD + "/bin/{channel_id}", channel_bin.DELETE_FROM_BIN),
    ],
    "Anti-nuke": [
        relay("GET", _GUILD + "/incidents", incidents.LIST_INCIDENTS),
        relay("GET", _GUILD + "/attacks", incidents.LIST_ATTACKS),
        relay("GET", _INCIDENT, incidents.GET_INCIDENT),
        relay("POST", _INCIDENT + "/release", incidents.RELEASE_INCIDENT),
        relay("POST", _INCIDENT + "/dismiss", incidents.DISMISS_INCIDENT),
        relay("GET", _INCIDENT + "/release-preview", incidents.PREVIEW_RELEASE),
        relay("POST", _INCIDENT + "/contain", incidents.CONTAIN_INCIDENT),
        relay("POST", _INCIDENT + "/ban", incidents.BAN_SUSPECTS),
        relay("POST", _INCIDENT + "/invite", incidents.CREATE_INVITE, status=201),
        relay("POST", _INCIDENT + "/rotate-webhooks", incidents.ROTATE_WEBHOOKS),
        relay("POST", _INCIDENT + "/resolve", incidents.RESOLVE_INCIDENT),
        relay("POST", _INCIDENT + "/pause-invites", incidents.PAUSE_INVITES),
        relay("POST", _GUILD + "/allowances", guild.ALLOW),
        replace(
            relay("GET", _GUILD + "/checkup", incidents.RUN_CHECKUP), run=RequestContext.checkup
        ),
        relay("GET", _GUILD + "/rules", incidents.GET_RULES),
        relay("POST", _GUILD + "/rules/replay", incidents.REPLAY_RULES),
    ],
    "Shield and lockdown": [
        relay("GET", _GUILD + "/exposure", shield.GET_EXPOSURE),
        relay("GET", _GUILD + "/shield", shield.GET_SHIELD),
        relay("POST", _GUILD + "/shield/previews", shield.PREVIEW_SHIELD, status=201),
        relay("PUT", _GUILD + "/shield", shield.RAISE_SHIELD),
        relay("DELETE", _GUILD + "/shield", shield.LIFT_SHIELD),
        relay("GET", _GUILD + "/held-bots", shield.LIST_HELD_BOTS),
        relay("POST", _GUILD + "/held-bots/{bot_id}/approve", shield.APPROVE_BOT),
        relay("GET", _GUILD + "/lockdown", shield.GET_LOCKDOWN),
        relay("PUT", _GUILD + "/lockdown", shield.START_LOCKDOWN),
        relay("DELETE", _GUILD + "/lockdown", shield.LIFT_LOCKDOWN),
    ],
    "Staff": [
        relay("GET", _GUILD + "/staff-standing", shield.GET_STAFF_STANDING),
        relay("GET", _GUILD + "/elevation-approvals", shield.LIST_APPROVALS),
        relay("PUT", _APPROVAL, shield.APPROVE_ELEVATION),
        relay("DELETE", _APPROVAL, shield.WITHDRAW_APPROVAL),
        relay("GET", _GUILD + "/elevations", shield.LIST_ELEVATIONS),
        relay("POST", _GUILD + "/elevations", shield.ELEVATE, status=201),
        relay("POST", _GUILD + "/elevations/{elevation_id}/end", shield.END_ELEVATION),
        relay("POST", _GUILD + "/channels", shield.CREATE_CHANNEL, status=201),
        relay("POST", _GUILD + "/bin", shield.BIN_CHANNEL),
    ],
    "Members": [
        relay("GET", "/join/{slug}", members.GET_JOIN_PAGE, anonymous=True),
        relay("GET", _GUILD + "/members", members.GET_MEMBER_SUMMARY),
        relay("GET", _GUILD + "/member-restores", members.LIST_MEMBER_RESTORES),
        relay("POST", _GUILD + "/member-restores", members.START_MEMBER_RESTORE, status=201),
        relay("GET", _GUILD + "/member-sources", members.LIST_MEMBER_SOURCES),
        relay("POST", _GUILD + "/member-moves", members.START_MEMBER_MOVE, status=201),
        relay("GET", _GUILD + "/member-restores/{job_id}", members.GET_MEMBER_RESTORE),
    ],
    "Billing": [
        relay("GET", "/plans", licensing.LIST_PLANS, anonymous=True),
        relay("GET", "/billing-keys", billing.LIST_CARDS),
        relay("POST", "/billing-keys", billing.REGISTER_CARD, status=201),
        relay("DELETE", "/billing-keys/{billing_key_id}", billing.DELETE_CARD),
        relay("GET", "/subscriptions", billing.LIST_SUBSCRIPTIONS),
        relay("POST", "/subscriptions", billing.SUBSCRIBE, status=201),
        relay("PUT", _SUBSCRIPTION + "/plan", billing.CHANGE_PLAN),
        relay("PUT", _SUBSCRIPTION + "/billing-key", billing.CHANGE_CARD),
        relay("POST", _SUBSCRIPTION + "/cancel", billing.CANCEL),
        relay("DELETE", _SUBSCRIPTION + "/pending-change", billing.WITHDRAW_CHANGE),
        relay("GET", _GUILD + "/subscription", billing.GET_GUILD_SUBSCRIPTION),
        relay("GET", "/payments", billing.LIST_PAYMENTS),
    ],
    "Files and webhooks": files.ENDPOINTS,
}

ENDPOINTS = [endpoint for section in SECTIONS.values() for endpoint in section]
