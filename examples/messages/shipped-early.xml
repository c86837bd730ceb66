<history order="1042">
  <placed at="2026-03-02T08:00:00Z"/>
  <shipped at="2026-03-02T11:15:00Z"/>
  <approved at="2026-03-03T09:00:00Z"/>
</history>
