<history order="1043">
  <placed at="2026-03-02T08:20:00Z"/>
  <approved at="2026-03-02T08:45:00Z"/>
  <shipped at="2026-03-02T11:15:00Z"/>
</history>
