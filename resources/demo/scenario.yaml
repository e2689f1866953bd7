# The demo's chat service. Everything is generated from these lists.
database: chat
publishTo: indexdesk
users: 4000
partitions: 4
writesPerSecond: 120
rooms: [general, releases, incidents, support, design, billing, search, mobile, platform, security,
  hiring, data, docs, random]
cities: [Lisbon, Nairobi, Osaka, Toronto, Berlin, Lima, Pune, Oslo, Austin, Perth, Cairo, Seoul]
handles: [amber, basalt, cedar, delta, ember, fjord, garnet, heron, indigo, juniper, kestrel, lagoon,
  maple, nimbus, onyx, pebble, quartz, river, sorrel, tundra]
topics: [Release planning, On call, Zürich office, São Paulo launch, Café chat, 東京 rollout, Billing,
  Search quality]
searches:
  - { index: message_search, query: backups, limit: 20 }
  - { index: message_search, query: failing dashboard, limit: 20 }
  - { index: message_search, query: restarted cache, limit: 20 }
  - { index: message_search, query: deploys, limit: 20, facets: [roomId] }
  - { index: message_search, query: review, limit: 20, filters: [{ field: roomId, value: incidents }] }
  - { index: message_search, query: webhook, limit: 20, orderBy: [{ field: timestamp, order: desc }] }
  - { index: message_terms, query: billing job, limit: 20 }
  - { index: message_counts, level: rooms, key: { roomId: general } }
sentences:
  - "{opener} the {thing} {state} after the {event}"
  - "{opener} can someone {action} the {thing} before the {event}?"
  - "I will {action} the {thing} {when}"
  - "{opener} the {thing} {state}, see ticket {ticket}"
  - "we should {action} the {thing} and then {action} the {thing}"
  - "the {event} is {when}, so please {action} the {thing}"
  - "thanks, ticket {ticket} is done"
words:
  opener: [heads up, good news, quick question, sorry, reminder, update, hmm, okay]
  thing: [checkout page, search index, billing job, mobile build, login flow, staging cluster,
    invoice export, cache layer, onboarding email, dashboard, backup, payment webhook, audit log,
    image resizer, release branch, rate limiter]
  state: [is slow, looks fine, is failing, recovered, times out, got faster, needs review, is stuck]
  event: [deploy, migration, standup, launch, rollback, upgrade, load test, retrospective]
  action: [restart, review, profile, document, merge, monitor, rebuild, test, simplify]
  when: [today, tomorrow, after lunch, this evening, on Monday, next week]
