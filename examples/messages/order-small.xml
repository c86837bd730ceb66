<order id="1043">
  <customer country="PT">Harbour Bakery</customer>
  <item sku="YEAST-1" storage="cold">2</item>
  <item sku="BUTTER-2" storage="cold">1</item>
  <total currency="EUR">38.50</total>
</order>
